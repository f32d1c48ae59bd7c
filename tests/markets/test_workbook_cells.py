"""Merged cells and formulas."""

import datetime
import zipfile

import pytest

from mab_mech_env.importing.reports import import_report

from .notes import warnings

HEADER = ["Campaign", "Ad", "Impressions", "Clicks", "Cost", "CTR"]
ROWS = [HEADER, ["A", "x", 100, 2, 3, 0.02], ["B", "y", 200, 4, 8, 0.02]]


def merging(*ranges):
    return lambda book: [book["Data"].merge_cells(cells) for cells in ranges]


def with_stored(path, cell):
    """Replace what openpyxl stores for its one formula, `=1+1`."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"]
    formula = sheet.index(b"><f>1+1</f>")
    parts["xl/worksheets/sheet1.xml"] = sheet[:formula] + cell + sheet[sheet.index(b"</c>", formula) :]
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def test_merged_numbers_and_dates_fill_down(workbook):
    rows = [
        ["Day", "Campaign ID", "Ad", "CTR", "Value"],
        [datetime.date(2026, 3, 1), 71, "x", 0.1, 2.5],
        [None, None, "y", 0.2, None],
        [None, 72, "z", 0.3, 4],
    ]
    imported = import_report(workbook(merging("A2:A4", "B2:B3", "E2:E3"), Data=rows))
    assert (imported.market.owners.tolist(), imported.market.values.tolist()) == ([0, 0, 1], [2.5, 2.5, 4])
    assert not warnings(imported)


def test_merged_sum_fills_down_with_a_warning(workbook):
    imported = import_report(workbook(merging("E2:E3"), Data=ROWS))
    assert imported.market.values.tolist() == [1.5, 0.75]
    assert "'Cost' has merged cells, the first in row 2" in warnings(imported)


@pytest.mark.parametrize(
    ("row", "column"),
    [
        (["C", "z", 50, 1, "=D4*2"], "Cost"),
        (["C", "z", 50, "=1+1", 1], "Clicks"),
        (["C", "z", "=C3", "=D3", "=E3"], "Impressions"),
        (["C", "=B3", 50, 1, 1], "Ad"),
        (["=A3", "=B3", "=C3", "=D3", "=E3"], "Campaign"),
    ],
)
def test_formula_without_a_stored_value_is_named(workbook, row, column):
    with pytest.raises(ValueError, match=f"row 4, column '{column}' holds a formula without a stored value"):
        import_report(workbook(Data=[*ROWS, row]))


def test_formulas_that_are_not_read_do_no_harm(workbook):
    rows = [HEADER, *([*row[:5], "=D2/C2"] for row in ROWS[1:]), [None] * 5 + ["=D4/C4"]]
    imported = import_report(workbook(Data=[*rows, ["Total", None, "=SUM(C2:C3)", "=SUM(D2:D3)", "=SUM(E2:E3)"]]))
    assert (imported.market.values.tolist(), warnings(imported)) == ([1.5, 2], "")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        (b"><f>1+1</f><v>2</v>", 2),
        (b'><f t="shared" si="0"/><v>2</v>', 2),
        (b' t="str"><f>""</f><v></v>', 0),
        (b"><f>1+1</f>", None),
        (b'><f t="shared" si="0"/><v/>', None),
        (b' t="str"><f>1+1</f>', None),
        (b"><f>1+1</f><v>0</v>", None),  # The workbook asks to be calculated on opening.
    ],
)
def test_only_a_calculated_formula_is_read(workbook, cell, value):
    path = with_stored(workbook(Data=[*ROWS, ["C", "z", 50, 1, "=1+1"]]), cell)
    if value is None:
        with pytest.raises(ValueError, match="row 4, column 'Cost' holds a formula"):
            import_report(path)
    else:
        assert import_report(path).market.values[2] == value


def test_calculated_zero_is_a_zero(workbook):
    def calculated(book):
        book.calculation.fullCalcOnLoad = False

    path = with_stored(workbook(calculated, Data=[*ROWS, ["C", "z", 50, 1, "=1+1"]]), b"><f>1-1</f><v>0</v>")
    assert import_report(path).market.values[2] == 0
