"""A workbook gives what a spreadsheet shows, or is refused with the cause.

The .xls files were written by xlwt: the two-bus case in 1904 dates, with a merged `max_mw` and a
hidden row 4. Its line limit is 60, the error #DIV/0!, or the formula 2*30.
"""

import struct
import tracemalloc
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from lmemarket.scenarios.load import load_case
from tests.scenarios.support import TWO_BUSES, assert_one_problem, assert_same, write

XLS = Path(__file__).parent / "workbooks"
ROWS = {
    name: [[float(c) if c[0].isdigit() else c for c in line.split(",")] for line in text.split()]
    for name, text in TWO_BUSES.items()
}


def xlsx(folder, change, name="grid.xlsx", **options):
    with xlsxwriter.Workbook(folder / name, options) as book:
        for title, rows in ROWS.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        change(book, book.get_worksheet_by_name)
    return folder / name


def ods(folder, limit):
    def cell(value):
        if value == 60:
            return limit
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        kind = 'office:value-type="string"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    sheets = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + f"{padding}</table:table>"
        for title, rows in ROWS.items()
    )
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(folder / "grid.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body>'
            f"<office:spreadsheet>{sheets}</office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    return folder / "grid.ods"


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_formula_saved_as_zero_was_never_calculated(tmp_path, mode):
    def cost(*result):
        def change(book, sheet):
            book.set_calc_mode(mode)
            sheet("generators").write_formula("D3", "=3*D2", None, *result)

        return xlsx(tmp_path, change)

    assert_one_problem(cost(), "sheet generators, cell D3", "never calculated")
    case = load_case(cost(30))
    assert case.generators.cost_per_mwh["B"] == 30
    assert ["out of date" in warning for warning in case.warnings] == [True] * (mode == "manual")


@pytest.mark.parametrize("shown_as", [None, "yyyy-mm-dd hh:mm"])
@pytest.mark.parametrize(("in_1904", "serial"), [(True, 43830), (False, 45292)])
def test_dates_count_from_the_workbooks_own_day(tmp_path, in_1904, serial, shown_as):
    def change(book, _):
        style = shown_as and book.add_format({"num_format": shown_as})
        book.add_worksheet("profiles").write_column(0, 0, ["time", serial, serial + 1], style)

    case = load_case(xlsx(tmp_path, change, date_1904=in_1904))
    assert case.grid.times[0] == pd.Timestamp("2024-01-01")


@pytest.mark.parametrize("shown_as", ["h:mm", "[h]:mm"])
@pytest.mark.parametrize("in_1904", [True, False])
def test_hours_ending_as_times_of_day(tmp_path, shown_as, in_1904):
    def change(book, _):
        sheet = book.add_worksheet("profiles")
        day, clock = (book.add_format({"num_format": form}) for form in ("d/m/yy", shown_as))
        sheet.write_row(0, 0, ["Date", "Hour Ending"])
        sheet.write_column(1, 0, [datetime(2024, 1, 1)] * 2, day)
        sheet.write_column(1, 1, [time(23), timedelta(hours=24)], clock)

    times = load_case(xlsx(tmp_path, change, date_1904=in_1904)).grid.times
    assert list(times) == list(pd.date_range("2024-01-01 22:00", periods=2, freq="h"))


def test_a_hidden_row_takes_part_with_a_warning(tmp_path):
    path = xlsx(tmp_path, lambda _, sheet: sheet("generators").set_row(2, options={"hidden": 1}))
    [warning] = load_case(path).warnings
    assert "sheet generators: hidden or filtered rows take part like the others: 3." in warning
    assert not load_case(path, {"files.accept": ["generators"]}).warnings


def test_a_number_merged_across_columns_stands_for_each(tmp_path):
    def change(book, _):
        sheet = book.add_worksheet("storage")
        sheet.write_row(0, 0, ["storage", "bus", "energy_mwh", "power_mw"])
        sheet.write_row(1, 0, ["S", 1])
        sheet.merge_range("C2:D2", 50)

    assert load_case(xlsx(tmp_path, change)).storage.power_mw["S"] == 50


def test_the_format_is_told_by_content(tmp_path):
    assert load_case(xlsx(tmp_path, lambda *_: None, "grid.xls")).lines.limit_mw["L"] == 60


def test_an_xls_workbook(tmp_path):
    case = load_case(XLS / "grid.xls")
    folder = write(tmp_path, profiles="time\n2024-01-01\n2024-01-02")
    assert_same(case.grid, load_case(folder).grid)
    [warning] = case.warnings
    assert "hidden" in warning
    assert_one_problem(XLS / "error.xls", "sheet lines, row 2, column limit_mw", "#DIV/0!")
    assert_one_problem(XLS / "formula.xls", "sheet lines, cell E2", "never calculated")


@pytest.mark.parametrize("length", [0, 100, 600, 3000])
def test_a_cut_xls_workbook_is_refused(tmp_path, length):
    (tmp_path / "grid.xls").write_bytes((XLS / "grid.xls").read_bytes()[:length])
    assert_one_problem(tmp_path / "grid.xls", "not a readable workbook")


def test_an_xls_workbook_whose_sectors_loop_is_refused(tmp_path):
    """Its second sector leads back to the first, and the stream claims to be 4 GB long."""
    data = bytearray((XLS / "grid.xls").read_bytes())
    links, directory = (512 * (1 + struct.unpack_from("<I", data, at)[0]) for at in (76, 48))
    struct.pack_into("<I", data, links + 4, 0)
    struct.pack_into("<I", data, directory + 128 + 120, 2**32 - 2)
    (tmp_path / "grid.xls").write_bytes(data)
    tracemalloc.start()
    try:
        assert_one_problem(tmp_path / "grid.xls", "not a readable workbook")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 100e6


def test_an_ods_workbook(tmp_path):
    formula = '<table:table-cell table:formula="of:=2*30"'
    good = ods(tmp_path, f'{formula} office:value-type="float" office:value="60"/>')
    assert_same(load_case(good).grid, load_case(write(tmp_path / "csv")).grid)
    assert_one_problem(ods(tmp_path, f"{formula}/>"), "cell E2", "never calculated")
    error = (
        f'{formula} office:value-type="string" office:string-value="" calcext:value-type="error">'
        "<text:p>#REF!</text:p></table:table-cell>"
    )
    assert_one_problem(ods(tmp_path, error), "row 2, column limit_mw", "#REF!")
    endless = (
        '<table:table-cell table:number-columns-repeated="999999999" office:value-type="float" '
        'office:value="1"/>'
    )
    assert_one_problem(ods(tmp_path, endless), "which is the limit")
