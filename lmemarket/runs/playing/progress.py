"""How long work tells a command how far it is."""

from collections.abc import Callable

Progress = Callable[[int, int], None]  # how many are done, and how many there are


def unwatched(done: int, total: int) -> None:
    pass
