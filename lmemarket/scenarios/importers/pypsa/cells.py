"""The headers and numbers in PyPSA's tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.scenarios.importers.pypsa.sheets import Key, Sheet
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import Cells, header_key, loose_numbers, to_name, to_numbers
from lmemarket.scenarios.tables.findings import Findings, quoted
from lmemarket.scenarios.tables.layout import distinct_headers
from lmemarket.scenarios.tables.source import RawTable


@dataclass(frozen=True)
class Sheets:
    found: Mapping[Key, Sheet]
    files: FileSettings
    findings: Findings

    def read(self, key: Key, expected: Collection[str]) -> tuple[RawTable, list[str]]:
        read = self.found[key].read
        assert read
        raw = read(expected)
        self.findings.notes += raw.notes
        self.findings.warnings += raw.warnings
        if _has_units_row(raw):
            self.findings.notes.append(f"{raw.where(0)} holds units and was skipped.")
            raw = raw.after_first_row()
        return raw, distinct_headers(raw)

    def columns(self, key: Key, known: Collection[str]) -> tuple[RawTable, dict[str, Cells]]:
        """By PyPSA's spelling of each header. Of those without one, the first is kept."""
        raw, headers = self.read(key, known)
        by_key = {header_key(name): name for name in known if name not in headers}
        columns: dict[str, Cells] = {}
        for header, (_, cells) in zip(headers, raw.frame.items(), strict=True):
            name = header if header in known else by_key.pop(header_key(header), header)
            columns.setdefault(name, cells.to_numpy(dtype=object))
        return raw, columns

    def numbers(
        self, raw: RawTable, columns: Mapping[str, Cells], units: Mapping[str, str]
    ) -> dict[str, Floats]:
        numbers = to_numbers(columns, units, raw.separator, self.files.decimal)
        for name, column in numbers.items():
            self.findings.faults(raw, name, column.faults)
            if column.missing:
                place = column.missing[0]
                self.findings.warnings.append(
                    f"{raw.where(place, name)}: {quoted(columns[name][place])} is read as a blank."
                )
        return {name: column.values for name, column in numbers.items()}


def _has_units_row(raw: RawTable) -> bool:
    """It has no name and no numbers, and the row below has numbers."""
    if len(raw.frame) < 2:
        return False
    first, second = raw.frame.iloc[0], raw.frame.iloc[1]
    if header_key(to_name(first.iloc[0])) not in ("", "unit", "units"):
        return False
    return not any(map(loose_numbers, first)) and any(map(loose_numbers, second))


def unit_of(attribute: str) -> str:
    """What may follow a number in its cell."""
    if attribute.endswith("_pu") or attribute.startswith(("efficiency", "standing_loss", "ramp_")):
        return "fraction"
    return {"p_nom": "MW", "p_set": "MW", "e_nom": "MWh", "marginal_cost": "$/MWh"}.get(
        attribute, ""
    )


def periods_error(raw: RawTable) -> InputError:
    return InputError(f"{raw.origin}: it has investment periods. Choose one, and pass that.")
