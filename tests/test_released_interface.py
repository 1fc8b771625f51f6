"""No released name, argument, flag, setting, summary key or column ever goes.

`tests/released/` has a list for each release, which is never made again. To list a new one:
`python -m tests.test_released_interface > tests/released/<version>.txt`.
"""

import inspect
from pathlib import Path

import pytest
import typer

import lmemarket
from lmemarket import strategies
from lmemarket.cli import app

RELEASES = sorted((Path(__file__).parent / "released").glob("*.txt"))


def arguments(name, function):
    """A call may give an argument by name or by position, or leave it out if it has a default."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}) at {position}"
        if each.default is not each.empty:
            yield f"{name}({each.name}) optional"


def python_names(module):
    for name in set(module.__all__) - {"strategies", "environments"}:
        value, name = getattr(module, name), f"{module.__name__}.{name}"
        yield name
        if inspect.isfunction(value):
            yield from arguments(name, value)
        elif not issubclass(value, Exception):
            if name == "lmemarket.Case":
                yield from arguments(name, value)
            declared = (inspect.get_annotations(base) for base in value.__mro__)
            for member in {*dir(value), *(each for names in declared for each in names)}:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(value, member, None)):
                        yield from arguments(f"{name}.{member}", method)
            if hasattr(value, "_shipped_as"):
                yield f"strategy {value._shipped_as}"
                yield from arguments(name, value)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for each in command.params:
            yield from (f"command {name} {flag}" for flag in [*each.opts, *each.secondary_opts])


def keys(prefix, tree):
    for key, value in tree.items():
        yield f"{prefix}.{key}"
        if isinstance(value, dict):
            yield from keys(f"{prefix}.{key}", value)


def saved():
    settings = {"credits": {}, "strategies": [{"strategy": "carbon-blind"}]}
    result = lmemarket.run("two-periods-storage", settings=settings)
    yield from keys("summary", result.summary)
    for name, table in result.case.tables.items():
        yield from (f"input {name}.{column}" for column in table)
    periods = ["buses", "loads", "generators", "storage", "links", "lines"]
    for name in ["accounts", *periods, *result._reader.section_tables()]:
        yield from (f"table {name}.{column}" for column in result.table(name))


def interface():
    return {*python_names(lmemarket), *python_names(strategies), *flags(), *saved()}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_has_gone(release):
    assert set(release.read_text("utf-8").splitlines()) - interface() == set()


def test_a_loss_is_noticed(monkeypatch):
    monkeypatch.delattr(lmemarket.Result, "lme")
    assert "lmemarket.Result.lme" in set(RELEASES[0].read_text("utf-8").splitlines()) - interface()


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
