"""Merged cells and formulas."""

import datetime
import zipfile

import pytest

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


def test_merged_numbers_and_dates_fill_down(read, workbook):
    rows = [
        ["Day", "Campaign ID", "Ad", "CTR", "Value"],
        [datetime.date(2026, 3, 1), 71, "x", 0.1, 2.5],
        [None, None, "y", 0.2, None],
        [None, 72, "z", 0.3, 4],
    ]
    imported = read(workbook(merging("A2:A4", "B2:B3", "E2:E3"), Data=rows))
    assert (imported.market.owners.tolist(), imported.market.values.tolist()) == ([0, 0, 1], [2.5, 2.5, 4])
    assert not warnings(imported)


def test_merged_sum_counts_once_and_cannot_be_shared_by_two_ads(read, workbook):
    rows = [HEADER, ["A", "x", 100, 2, 3, 0.02], [None, "y", 200, 4, None, 0.02]]
    path = workbook(merging("A2:A3", "E2:E3"), Data=rows)
    with pytest.raises(ValueError, match="several ads share the merged cell in row 2, column 'Cost'"):
        read(path)
    imported = read(path, columns={"segment": "Ad"})
    assert (imported.impressions, imported.market.values.tolist()) == (300, [0.5])


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_merged_cells_of_other_workbooks(read, samples, suffix):
    """LibreOffice saved these from the xlsx sample."""
    assert read(samples / f"merged_by_city.{suffix}").market == read(samples / "merged_by_city.xlsx").market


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
def test_formula_without_a_stored_value_is_named(read, workbook, row, column):
    with pytest.raises(ValueError, match=f"row 4, column '{column}' holds a formula without a stored value"):
        read(workbook(Data=[*ROWS, row]))


def test_formulas_that_are_not_read_do_no_harm(read, workbook):
    rows = [HEADER, *([*row[:5], "=D2/C2"] for row in ROWS[1:]), [None] * 5 + ["=D4/C4"]]
    imported = read(workbook(Data=[*rows, ["Total", None, "=SUM(C2:C3)", "=SUM(D2:D3)", "=SUM(E2:E3)"]]))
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
def test_only_a_calculated_formula_is_read(read, workbook, cell, value):
    path = with_stored(workbook(Data=[*ROWS, ["C", "z", 50, 1, "=1+1"]]), cell)
    if value is None:
        with pytest.raises(ValueError, match="row 4, column 'Cost' holds a formula"):
            read(path)
    else:
        assert read(path).market.values[2] == value


def test_calculated_zero_is_a_zero(read, workbook):
    def calculated(book):
        book.calculation.fullCalcOnLoad = False

    path = with_stored(workbook(calculated, Data=[*ROWS, ["C", "z", 50, 1, "=1+1"]]), b"><f>1-1</f><v>0</v>")
    assert read(path).market.values[2] == 0


def test_tall_header_and_a_stray_cell_to_the_right(read, workbook):
    def edit(book):
        merging("A1:A2", "B1:B2", "C1:D1", "E1:E2")(book)
        book["Data"]["XFD3"] = "stray"

    rows = [["Campaign", "Ad", "Performance", None, "Cost"], [None, None, "Impressions", "Clicks"]]
    market = read(workbook(edit, Data=[*rows, *(row[:5] for row in ROWS[1:])])).market
    assert (market.advertiser_names, market.values.tolist()) == (("A", "B"), [1.5, 2])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            '<table:table-row table:number-rows-repeated="90000"><table:table-cell/></table:table-row><table:table-row>'
            '<table:table-cell table:number-columns-repeated="1000"/><table:table-cell office:value-type="string">'
            "<text:p>stray</text:p></table:table-cell></table:table-row>",
            "spans 90,002 rows and 1,001 columns",
        ),
        (
            '<table:table-row><table:table-cell office:value-type="string" table:number-columns-repeated="2">'
            '<text:p>Z</text:p></table:table-cell><table:table-cell office:value-type="float" office:value="9" '
            'table:number-columns-repeated="2"/><table:table-cell office:value-type="string" office:string-value="" '
            'calcext:value-type="error"><text:p>#REF!</text:p></table:table-cell></table:table-row>',
            "row 2, column 'Spend': '#REF!'",
        ),
    ],
)
def test_ods_file_with_a_far_cell_or_an_error_is_refused(read, samples, tmp_path, row, message):
    with zipfile.ZipFile(samples / "merged_by_city.ods") as old, zipfile.ZipFile(tmp_path / "new.ods", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</table:table-row>", f"</table:table-row>{row}".encode(), 1))
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "new.ods")
