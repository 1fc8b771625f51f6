"""Match a table's headers to its columns, telling a misspelling from an unrelated extra."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from lmemarket.scenarios.schema import Column, Table
from lmemarket.scenarios.tables.cells import header_key, misspelling_of
from lmemarket.scenarios.tables.findings import Findings, listed, quoted

NAME = "name"  # stands for any table's name column

UNIT_SPELLINGS = {
    "per unit on 100 MVA": ("pu", "perunit"),
    "fraction": ("pu", "perunit"),
    "degrees": ("deg",),
    "MW": ("mva",),  # the same, in a DC power flow
    "$/MWh": ("usdpermwh",),
    "t/MWh": ("tco2permwh", "tonnespermwh", "tonnepermwh"),
}

_MOST_COMPARED = 1000
_UNIT_WORDS = ("per", "t", "g", "tco2", "tonne", "tonnes", "tons")
_UNIT = re.compile(r"(?:per)?(?:[kmg]wh?|[kmg]va|kg|lbs?|pu|deg|rad|pct|usd|eur|min|ohms?|h)$")


def expected_headers(table: Table) -> list[str]:
    return [NAME, *(column.name for column in table.columns)]


def match_headers(
    headers: Sequence[str], table: Table, origin: str, ignore: Collection[str], findings: Findings
) -> dict[str, int | None]:
    """Each column's position among the headers; None for one that is there but misspelt."""
    by_key = {header_key(column.name): column.name for column in table.columns}
    ignored = {header_key(name) for name in ignore}
    found: dict[str, int | None] = {}
    others = {}
    for position, header in enumerate(headers):
        name = by_key.get(header_key(header))
        if name is None:
            others[position] = header
        elif name in found:
            findings.problems.append(f"{origin}: more than one column is headed {name!r}.")
        else:
            found[name] = position
    for stand_in in (NAME, ""):  # pandas saves an index without a name under an empty header
        for position, header in list(others.items()):
            if table.key not in found and header.lower() == stand_in and (header or not position):
                found[table.key] = position
                del others[position]
    for column in table.columns:
        for position, header in list(others.items()):
            if column.name not in found and header_key(header) in map(header_key, column.aliases):
                found[column.name] = position
                del others[position]
    for column in table.columns:
        restated = [
            position
            for position, header in list(others.items())[:_MOST_COMPARED]
            if column.name not in found
            and header_key(header) not in ignored
            and _restates(header, column)
        ]
        if len(restated) == 1:
            found[column.name] = restated[0]
            findings.notes.append(
                f"{origin}: {quoted(others.pop(restated[0]))} was read as {column.name}."
            )
    extras = []
    for count, header in enumerate(others.values()):
        absent = [column for column in table.columns if column.name not in found]
        is_exempt = header_key(header) in ignored or count > _MOST_COMPARED
        meant = None if is_exempt else _meant_column(header, absent)
        if meant is None:
            extras.append(header)
            continue
        found[meant.name] = None
        unit = f" (in {meant.unit})" if meant.unit else ""
        findings.problems.append(
            f"{origin}: no such column as {quoted(header)}. Did you mean {meant.name!r}{unit}? "
            "If not, remove it or list it in files.ignore."
        )
    if extras:
        findings.notes.append(f"{origin}: columns not used: {listed(extras, most=20)}.")
    return found


def _restates(header: str, column: Column) -> bool:
    """Whether it is another name for the column, and states its unit: `Rating (MVA)`."""
    stem, unit = _split(header)
    if column.unit.startswith("$") and not re.search(r"\$|usd", header.lower()):
        return False  # it may be in another currency
    spellings = (header_key(column.unit), *UNIT_SPELLINGS.get(column.unit, ()))
    return bool(unit) and unit in spellings and stem in _stems(column)


def _stems(column: Column) -> set[str]:
    return {_split(name)[0] for name in (column.name, *column.mistaken_for)}


def _meant_column(header: str, absent: Sequence[Column]) -> Column | None:
    key, (stem, unit) = header_key(header), _split(header)
    for column in absent:
        if stem == _split(column.name)[0] or key in map(header_key, column.mistaken_for):
            return column
        if "perm" in unit and "per" in header_key(column.unit) and stem in _stems(column):
            return column  # a rate in other units
    by_name = {column.name: column for column in absent}
    return by_name.get(misspelling_of(header, by_name) or "")


def _split(header: str) -> tuple[str, str]:
    """A header's stem and its units: `limit_kw` and `Limit (MVA)` both have the stem `limit`."""
    words = re.findall(
        r"[a-z0-9]+", unicodedata.normalize("NFKC", header).lower().replace("/", " per ")
    )
    unit = ""
    while len(words) > 1 and (words[-1] in _UNIT_WORDS or _UNIT.fullmatch(words[-1])):
        unit = words.pop() + unit
    return "".join(words), unit
