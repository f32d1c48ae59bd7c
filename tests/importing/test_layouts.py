"""Encodings, text around the table, workbooks, damage and limits."""

import zipfile

import pytest

from mab_mech_env._base import limits

HEAD = "Campaign,Ad,Impressions,Clicks,Cost\n"
ROWS = "A,x,100,2,3\nB,y,200,4,8\n"
SHEET = [["Campaign", "Ad", "Impressions", "Clicks", "Cost"], ["A", "x", 100, 2, 3], ["B", "y", 200, 4, 8]]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1252") for name in ("Café", "Größe €", "Promoção", "Été à Noël", "für")),
        *((name, "cp1251") for name in ("Самовары Тула", "купить слона")),
        ("冬の手袋のキャンペーン", "cp932"),
        ("겨울 장갑 영상 광고", "cp949"),
        *(("Чай für", encoding) for encoding in ("utf-16-le", "utf-16-be", "utf-32")),
    ],
)
def test_encoding_is_told_from_the_names_alone(read, name, encoding):
    assert read(f"{HEAD}{name},x,100,2,3\n".encode(encoding)).market.advertiser_names == (name,)


def test_other_encodings_by_flag(read):
    assert read(f"{HEAD}A,Maçã,9,1,1\n".encode("mac-roman"), encoding="mac-roman").market.ad_names == ("Maçã",)
    assert read(f"{HEAD}A,Łódź,9,1,1\n".encode("cp1250"), encoding="cp1250").market.ad_names == ("Łódź",)


@pytest.mark.parametrize(
    "report",
    [
        f"sep=,\nClicks, impressions and cost\n\n{HEAD}{ROWS}",
        f"Всего,Показы,Клики,CTR (%),Расход (руб.),Ср. цена клика (руб.)\nза март,300,6,2,11,1.83\n\n{HEAD}{ROWS}",
        f"{HEAD},,count,count,USD\n{ROWS}",
        f"{HEAD}A,x,100,2,3\n\n,,,,\nReport 2\n{HEAD}B,y,200,4,8\n",
        f"{HEAD}{ROWS}© 2026 Example, Inc., all rights reserved",
        f"{HEAD}{ROWS}\nDownloaded on Monday, March 2, 2026",
        f"{HEAD}{ROWS}Figures are provisional, and may change after the fact",
        f"{HEAD}{ROWS}Rows:,,2,,\n",
        f"{HEAD}{ROWS}Total,,300,6\n",
        f"{HEAD[:-1]},Notes\n{ROWS}",
        f"{HEAD[:-1]},Notes\n{ROWS[:-1]}",
        "|Campaign|Ad|Impressions|Clicks|Cost|\n|---|---|---|---|---|\n| A | x | 100 | 2 | 3 |\n|B|y|200|4|8|\n",
    ],
)
def test_text_around_the_table_changes_nothing(read, report):
    assert read(report).market == read(HEAD + ROWS).market


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (f"{HEAD}A,x,1,200,2,3\n", "line 2 has 6 cells, but the header has 5"),
        (f"{HEAD}A,100,2,3\n{ROWS}", "line 2 has 4 cells, but the header has 5"),
        (f"{HEAD}{ROWS}C,z,10", "line 4 stops after 3 of 5 cells"),
        (f"{HEAD}{ROWS}C,z", "line 4 stops after 2 of 5 cells"),
        (f'{HEAD}{ROWS}C,z,10,1,"1,2', "line 4 opens a quote that never closes"),
        (f'{HEAD}A,"x,100,2,3\nB,y",200,4,8\n', "line 2 opens a quote that runs on"),
        (f"{HEAD}{ROWS}\nCampaign,Ad,Clicks,Impressions,Cost\nC,z,1,10,1\n", "line 5 starts a second table"),
        (f"{HEAD}Самовар".encode()[:-1], "cut off or damaged"),
        (HEAD, "no data rows"),
        (b"", "empty"),
        (b"\n \n", "no table"),
        (bytes(range(256)), "neither a workbook nor .* text"),
        (b"\xd0\xcf\x11\xe0 and so on", "no workbook, or it is damaged"),
        ("format = 1\n", "is a market file"),
    ],
)
def test_damage_is_refused_with_its_cause(read, report, message):
    with pytest.raises(ValueError, match=rf"report\.csv.*{message}"):
        read(report)


def test_sheet_is_the_first_visible_one_with_a_table(read, workbook):
    def hide(book):
        book["Old"].sheet_state = "hidden"
        book.active = 1

    path = workbook(hide, Old=SHEET[:2], Empty=[], Notes=[["Read me"]], Data=SHEET, More=[SHEET[0], SHEET[2]])
    assert read(path).market.ad_names == ("x", "y")
    assert read(path, sheet="More").market.ad_names == ("y",)
    with pytest.raises(ValueError, match=r"no sheet 'Gone'.*'Data'"):
        read(path, sheet="Gone")


def test_merged_names_and_row_numbers_in_an_offset_table(read, workbook):
    rows = [
        [],
        [],
        *([None, *row] for row in (SHEET[0], [1458, "x", 9, 1, 1], ["B", "y", 9, 1, 1], [None, "z", 8, 1, 1])),
    ]
    market = read(workbook(lambda book: book["Data"].merge_cells("B5:B6"), Data=rows)).market
    assert (market.advertiser_names, market.owners.tolist()) == (("1458", "B"), [0, 1, 1])
    with pytest.raises(ValueError, match="row 7, column 'Clicks': 'True' is not a number"):
        read(workbook(Data=[*rows, [None, "C", "w", 9, True, 1]]))


def test_true_numbers_need_no_decimal_mark(read, workbook):
    path = workbook(Data=[SHEET[0], ["A", "x", "3,000", 1, 1.234]])
    assert (read(path).impressions, read(path).market.values[0]) == (3000, 1.234)


def test_workbook_that_may_show_fractions_as_percentages_needs_the_unit(read, workbook):
    def show_percent(book):
        book["Data"]["C2"].number_format = "0.00%"

    rows = [["Ad", "Value", "CTR (%)"], ["x", 1, 0.5]]
    with pytest.raises(ValueError, match=r"0.5 could be 0.5% or 50%; pass --ctr-unit"):
        read(workbook(show_percent, Data=rows))
    assert read(workbook(Data=rows), ctr_unit="percent").market.ctrs[0] == 0.005
    assert read(workbook(show_percent, Data=rows), ctr_unit="fraction").market.ctrs[0] == 0.5


def test_limit_on_file_size(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the limit of 500 MB"):
        read(tmp_path / "huge.csv")


def test_limit_on_rows(read):
    with pytest.raises(ValueError, match="limit of 2,000,000 rows"):
        read(HEAD + "A,x,9,1,1\n" * limits.MAX_ROWS)


def test_limit_on_ads_applies_after_top(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ADS", 1)
    with pytest.raises(ValueError, match="2 ads are more than the limit of 1; pass --top"):
        read(HEAD + ROWS)
    assert read(HEAD + ROWS, top=1).market.ad_names == ("y",)


def test_limit_on_unpacked_size(read, workbook, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    path = workbook(Data=SHEET)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2 * 10**6)
    with pytest.raises(ValueError, match="unpacks to 2 MB, more than the limit of 1 MB"):
        read(path)


def test_limit_on_a_sheets_extent_counts_filled_cells_only(read, workbook):
    def format_far_cell(book):
        book["Data"]["XFD1048576"].number_format = "0.0"

    assert read(workbook(format_far_cell, Data=SHEET)).market.n_ads == 2
    with pytest.raises(ValueError, match="spans 1,048,576 rows and 16,384 columns"):
        read(workbook(lambda book: book["Data"].cell(1048576, 16384, "stray"), Data=SHEET))


def test_a_letter_far_down_a_long_file_settles_the_encoding(read):
    rows = "".join(f"A,ad {number},100,2,3\n" for number in range(20_000))
    report = read(f"{HEAD}{rows}Café,x,10000,200,300\n".encode("cp1252"))
    assert "Café" in report.market.advertiser_names


QUERIES = "Campaign,Ad,Search term,Impressions,Clicks,Cost\nA,x,boots,500,9,3\nA,x,tents,200,4,8\nB,y,Boots,300,7,5\n"


@pytest.mark.parametrize("total", ["", "Total,,,1000,20,16\n", ",,Total,1000,20,16\n"])
def test_a_named_column_of_queries_splits_the_market(read, total):
    assert read(QUERIES + total).market.n_queries == 1
    market = read(QUERIES + total, columns={"query": "Search term"}).market
    assert (market.query_names, market.queries.tolist()) == (("boots", "tents"), [0, 1, 0])
    assert market.query_rounds.tolist() == [800, 200]
    assert market.ad_names == ("x | boots", "x | tents", "y")
