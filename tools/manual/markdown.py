"""Markdown that reads the same in the repository and on the site."""

import re
from collections.abc import Iterable, Sequence


def blocks(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def one_line(text: str) -> str:
    return " ".join(text.split())


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Nothing, if there are no rows."""
    body = [[one_line(cell).replace("|", "\\|") for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *body] if body else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
