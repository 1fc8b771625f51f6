"""One sheet of a workbook, whatever its format: its values, and what else a user sees there."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from numbers import Real

from lmemarket.errors import InputError
from lmemarket.scenarios.tables.limits import MAX_TEXT_CELLS

DAY_ZERO, DAY_ZERO_1904 = "1899-12-30", "1904-01-01"

Merge = tuple[int, int, int, int]  # first and last row, first and last column; all from 1


@dataclass
class Sheet:
    origin: str
    rows: list[list[object]] = field(default_factory=list)  # those that are not empty
    numbers: list[int] = field(default_factory=list)  # each row's own
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)  # rows
    day_zero: str = DAY_ZERO
    may_be_stale: bool = False  # it has formulas, and was saved without working them out

    def add(self, number: int, cells: Iterable[object]) -> None:
        row = list(map(_value, cells))
        while row and row[-1] == "":
            row.pop()
        if row:
            self.rows.append(row)
            self.numbers.append(number)

    def uncalculated(self, row: int, column: int) -> InputError:
        from openpyxl.utils import get_column_letter

        return InputError(
            f"{self.origin}, cell {get_column_letter(column)}{row}: found a formula that was never "
            "calculated, and so has no saved result. Open the workbook in a spreadsheet program, "
            "recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it."
        )

    def fill_merges(self) -> None:
        """A merged cell is saved in its first place alone, but stands for every one.

        Text merged across columns is a title, and stays where it is.
        """
        filled = 0
        for top, bottom, left, right in self.merges:
            first = bisect_left(self.numbers, top)
            spanned = self.rows[first : bisect_right(self.numbers, bottom)]
            if not spanned or self.numbers[first] != top or len(spanned[0]) < left:
                continue
            value = spanned[0][left - 1]
            if value == "" or (right > left and not isinstance(value, Real)):
                continue
            if (filled := filled + len(spanned) * right) > MAX_TEXT_CELLS:
                raise ValueError("too many merged cells")
            for row in spanned:
                row += [""] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)


def _value(value: object) -> object:
    if isinstance(value, datetime):  # a filled-down series of times drifts by milliseconds
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return "" if value is None else value.strip() if isinstance(value, str) else value
