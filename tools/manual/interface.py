"""The Python interface, from its signatures and docstrings."""

import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import griffe

import lmemarket
from lmemarket import environments, strategies
from lmemarket.agents.strategies.day_ahead import DayAhead
from lmemarket.agents.strategies.learners import Learner
from lmemarket.agents.strategies.past import Past
from lmemarket.agents.strategies.position import Position
from lmemarket.studies.explanation.answer import Side
from tools.manual.markdown import blocks, code, one_line

# A name goes under the first title that has a part of its module's path.
TITLES = {
    "Cases, runs and results": ("runner", "results", "case", "load", "comparison", "importers"),
    "Verification": ("verification", "explanation"),
    "Carbon studies": ("impact", "credits", "allowances", "capping"),
    "Experiments": ("sweeps", "investment", "stepping", "simulation"),
    "Strategies": ("base", "terms", "strategies"),
    "Learning environments": ("environments",),
    "Errors": ("errors",),
    "More": ("lmemarket",),
}
UNEXPORTED = (Side, Past, Position, DayAhead, Learner)  # users meet them, but need not import them
CONSTRUCTED = (lmemarket.Case, lmemarket.Market, lmemarket.Unit, strategies.Signals)
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)


def interface() -> str:
    things = {}
    for module in (strategies, environments, lmemarket):
        for name in sorted(module.__all__):
            if not inspect.ismodule(thing := getattr(module, name)):
                things.setdefault(thing, f"{module.__name__}.{name}")
    things |= dict.fromkeys(UNEXPORTED, "")
    sections: dict[str, list[str]] = {title: [] for title in TITLES}
    for thing in sorted(things, key=_order):
        sections[_place(thing)[0]].append(_entry(thing, things[thing]))
    return blocks(*(blocks(f"## {title}", *each) for title, each in sections.items() if each))


def _place(thing: Any) -> tuple[str, int]:
    parts = thing.__module__.split(".")
    return next(
        (title, at) for title in TITLES for at, word in enumerate(TITLES[title]) if word in parts
    )


def _order(thing: Any) -> tuple[Any, ...]:
    """Functions, then what they return; and the shipped strategies after what they are made of."""
    kind = hasattr(thing, "_shipped_as"), thing in UNEXPORTED, inspect.isclass(thing)
    return _place(thing)[1], *kind, len(thing.__name__), thing.__name__


def _entry(thing: Any, path: str) -> str:
    if not thing.__doc__:
        raise ValueError(f"{path} needs a docstring.")
    shipped_as = getattr(thing, "_shipped_as", None)
    is_called = inspect.isfunction(thing) or shipped_as or thing in CONSTRUCTED
    return blocks(
        f"### {thing.__name__}",
        f"`{path}{_signature(thing)}`" if is_called else "",
        _prose(inspect.cleandoc(thing.__doc__)),
        f'In a scenario it is `"{shipped_as}"`, for {code(thing.kinds)}.' if shipped_as else "",
        *(_members(thing) if inspect.isclass(thing) else ()),
    )


def _members(kind: type) -> Iterator[str]:
    """Those that have a docstring are public. The longer ones get a heading."""
    short, long = [], []
    for name, member in _source(kind.__module__)[kind.__name__].members.items():
        if name.startswith("_") or member.is_alias or not member.docstring:
            continue
        text = member.docstring.value
        call = name + (_signature(getattr(kind, name)) if member.is_function else "")
        if "\n\n" in text and (SECTION.search(text) or "\n- " in text):
            long.append(blocks(f"#### {kind.__name__}.{name}", f"`{call}`", _prose(text)))
        else:
            short.append(f"- `{call}`: {one_line(text)}")
    if short:
        yield blocks("**Members:**", "\n".join(short))
    yield from long


@cache
def _source(module: str) -> griffe.Module:
    """Attributes' docstrings exist only in the source."""
    path = Path(sys.modules[module].__file__)
    return griffe.visit(module, path, path.read_text("utf-8"))


def _signature(function: Any) -> str:
    parameters = [
        each.replace(annotation=each.empty, default=_plain(each.default))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def _plain(default: Any) -> Any:
    return getattr(default, "default", default)  # of a pydantic field


def _prose(docstring: str) -> str:
    """Google-style sections as lists. Griffe's parser cannot read `a, b: Meaning`."""

    def listed(section: re.Match[str]) -> str:
        title, body = section.groups()
        if title == "Returns":
            return f"**Returns:** {one_line(body)}\n"
        entries = (each.split(":", 1) for each in re.split(r"\n    (?! )", body))
        lines = [
            f"- {code(one_line(names).split(', '))}: {one_line(text)}" for names, text in entries
        ]
        return f"**{'Arguments' if title == 'Args' else title}:**\n\n" + "\n".join(lines) + "\n"

    return SECTION.sub(listed, docstring).strip()
