"""HTML in which text is escaped unless it is marked as markup, and numbers for people."""

import html
import math
from collections.abc import Iterable, Sequence

from lmemarket.runs.results.blocks import Html
from lmemarket.runs.results.wording import counted


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(element: str, *children: str, **attributes: object) -> Html:
    """`tag("p.note", text, data_view=1)`. An attribute that is None or False is left out."""
    name, *classes = element.split(".")
    named = {"class": " ".join(classes) or None, **attributes}
    written = "".join(
        f' {key.replace("_", "-")}="{html.escape("" if value is True else str(value))}"'
        for key, value in named.items()
        if value is not None and value is not False
    )
    return Html(f"<{name}{written}>{join(children)}{'' if name == 'input' else f'</{name}>'}")


def warning_banner(texts: Sequence[str]) -> Html:
    """A long list scrolls, so that the figures it qualifies stay on the same screen."""
    if not texts:
        return Html()
    title = tag(
        "strong", f"{counted(len(texts), 'warning')}: the results may not be what you meant"
    )
    listing = tag("ul", *(tag("li", text) for text in texts))
    return tag("div.banner.finding.warnings", title, listing, role="alert")


def switch(name: str, choices: Sequence[str], **attributes: object) -> Html:
    """A row of buttons of which one is pressed."""
    buttons = [
        tag("button", choice, type="button", aria_pressed="false" if at else "true")
        for at, choice in enumerate(choices)
    ]
    return tag("div.switch", *buttons, role="group", aria_label=name, **attributes)


def notes_on_data(notes: Sequence[str], most_open: int = 0) -> Html:
    listing = tag("ul.remarks", *(tag("li", note) for note in notes)) if notes else Html()
    title = tag("summary", f"{counted(len(notes), 'note')} on the data")
    return tag("details", title, listing) if len(notes) > most_open else listing


def fixed(value: float, decimals: int = 0, sign: str = "") -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:{sign if round(value, decimals) else ''}z,.{decimals}f}".replace("-", "−")


def decimals_for(largest: float) -> int:
    return 0 if largest >= 1000 or largest == 0 else 1 if largest >= 100 else 2


def compact(value: float, sign: str = "") -> str:
    """About four digits: "4.376B", "103.8M", "1,500", "0.25"."""
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k"), (1.0, "")):
        if abs(value) >= (1e5 if suffix == "k" else size) or not suffix:
            whole_digits = len(f"{abs(value) / size:.0f}")
            digits = fixed(value / size, max(4 - whole_digits, 0), sign)
            break
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + suffix


def dollars(digits: str) -> str:
    """The sign goes before the dollar sign: "−$5"."""
    return f"{digits[0]}${digits[1:]}" if digits[0] in "+−" else f"${digits}"
