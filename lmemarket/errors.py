"""The errors that lmemarket raises on purpose. Each has its own exit code."""

import difflib
from collections.abc import Iterable


class LmeMarketError(Exception):
    """A failure with a message meant for the user."""

    exit_code = 4


class InputError(LmeMarketError, ValueError):
    """Bad input or usage. Each argument is one problem: where it is, and its cause."""

    exit_code = 2

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InfeasibleError(LmeMarketError):
    """No dispatch meets the demand. The message says when, where and by how many MW."""

    exit_code = 3


class SolverError(LmeMarketError):
    """The solver gave no answer that passes the residual checks, even from a cold start."""


class LmeMarketWarning(UserWarning):
    """The answer may differ from what the user meant."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, naming the nearest known word, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
