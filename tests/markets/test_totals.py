"""Totals are found by their sums, and the file's own total checks the rest."""

import pytest

from .notes import warnings

COUNTS = "Impressions,Clicks,Cost"
HEAD = f"Campaign,Ad,{COUNTS}\n"
BODY = "A,x,1200,120,150\nA,y,250,5,4\nB,z,80,2,2\n"
BLANK_AD = "A,,300,3,3\nA,x,100,1,1\nA,y,200,2,2\n"


def test_blank_name_that_its_neighbours_add_up_to_is_kept_with_a_warning(read):
    imported = read(f"{HEAD}{BLANK_AD}B,,70,1,1\nB,z,50,1,1\n")
    assert (imported.market.n_ads, imported.impressions) == (5, 720)
    assert "blank name that the rows beside it add up to, the first on line 2" in warnings(imported)


@pytest.mark.parametrize("label", ["Total,", ",", "Kokku,", "-,ukupno 3"])
@pytest.mark.parametrize(("total", "ads"), [("650,7,7", 4), ("350,4,4", 3)])
def test_files_total_decides_whether_a_blank_name_is_a_subtotal(read, label, total, ads):
    imported = read(f"{HEAD}{BLANK_AD}B,z,50,1,1\n{label},{total}\n")
    assert imported.market.n_ads == ads
    assert "blank name" not in warnings(imported)


def test_blank_names_are_subtotals_where_every_group_has_one(read):
    rows = "A,,,390,5,5\nA,G,,300,3,3\nA,G,x,100,1,1\nA,G,y,200,2,2\nA,H,,90,2,2\nA,H,x,40,1,1\nA,H,y,50,1,1\n"
    report = f"Campaign,Ad group,Ad,{COUNTS}\n{rows}"
    assert (read(report).impressions, warnings(read(report))) == (390, "")
    assert read(f"{report}Total,,,1170,15,15\n").impressions == 1170


def test_few_impressions_that_add_up_by_chance_make_no_total(read):
    report = f"Campaign,Ad,{COUNTS},Value\nA,x,10,0,0,1\nA,y,20,0,0,1\nB,,30,0,0,1\n"
    assert read(report).market.n_ads == 3
    assert read(f"{report}B,x,29,0,0,1\nB,y,1,0,0,1\nA,,30,0,0,1\n").market.n_ads == 6


@pytest.mark.parametrize("label", ["Total", ""])
def test_row_without_any_name_is_an_ad_if_the_total_counts_it(read, label):
    imported = read(f"Keyword,{COUNTS}\na,100,1,1\n,90,2,2\nb,500,4,4\n{label},690,7,7\n")
    assert (imported.market.ad_names, warnings(imported)) == (("a", "(no name)", "b"), "")


def test_row_without_any_name_that_is_no_sum_is_not_dropped_in_silence(read):
    for rows, line in (("a,100,1,1\n,40,2,2\nb,500,4,4\n", 3), ("a,100,1,1\nb,500,4,4\n,40,2,2\n", 4)):
        imported = read(f"Keyword,{COUNTS}\n{rows}")
        assert imported.impressions == 640
        assert f"kept 1 row on line {line} without a name" in warnings(imported)
        assert "total on line" not in " ".join(imported.notes)


@pytest.mark.parametrize(
    "rows",
    [
        "A,x,1200,120,150\nA,y,250,5,4\nB,z,80,2,2\n,,80,2,2\n",
        "A,x,1200,120,150\n,,40,2,2\nA,y,250,5,4\nB,z,80,2,2\nTotal,,1530,127,156\n",
        f"{BODY},,510,42.33,52\n",
    ],
)
def test_small_row_without_a_name_that_may_be_no_ad_is_skipped_with_a_warning(read, rows):
    imported = read(HEAD + rows)
    assert imported.market == read(HEAD + BODY).market
    assert "skipped 1 row on line" in warnings(imported)
    assert "do not add up" not in warnings(imported)


def test_row_without_a_name_in_a_list_of_rates_is_not_dropped_in_silence(read):
    assert "skipped 1 row on line 3" in warnings(read("Ad,Value,CTR\nx,1,0.1\n,2,0.2\ny,3,0.3\n"))


@pytest.mark.parametrize("label", ["Suma końcowa", "Kokku", "รวมทั้งหมด"])
def test_row_that_may_be_the_total_of_a_filtered_report_is_warned_of(read, label):
    head, body, total = f"Campaign,{COUNTS}\n", "A,1000,50,25\nB,2000,40,40\nC,500,10,10\n", f"{label},3900,112,85\n"
    assert f"line 5 ({label!r}) is kept as an ad, but has 111% of the impr" in warnings(read(head + body + total))
    assert f"line 2 ({label!r}) is kept as an ad" in warnings(read(head + total + body))
    assert not warnings(read(f"{head}{body}{total}Total,7400,212,160\n"))


@pytest.mark.parametrize("row", ["Boots,3900,300,85", "Boots,9000,260,190", "Boots,2500,70,55", "Set 4,3900,112,85"])
def test_large_last_ad_is_no_suspected_total(read, row):
    assert not warnings(read(f"Campaign,{COUNTS}\nSet 1,1000,50,25\nSet 2,2000,40,40\nSet 3,500,10,10\n{row}\n"))


def test_total_of_a_single_ad_in_an_unknown_language_is_warned_of(read):
    report = f"Campaign,{COUNTS}\nBoots,1000,50,25\nKokku,1000,50,{{}}\n"
    for cost in ("25", "--"):
        assert "line 3 ('Kokku') is kept as an ad, but repeats" in warnings(read(report.format(cost)))
    assert not warnings(read(report.format(40)))


@pytest.mark.parametrize(
    "summary",
    [
        *(f"{names},1530,127,156" for names in ("Kokku,", "-,ukupno 3", "รวมทั้งหมด,รวมทั้งหมด", "合計,", "Razem: konto,")),
        "Kokku: filtreeritud,,1530,127,156\nKokku: konto,,9000,300,400",
    ],
)
def test_total_in_any_language_is_found_by_its_sums(read, summary):
    for report in (f"{HEAD}{BODY}{summary}\n", f"{HEAD}{summary}\n{BODY}"):
        assert read(report).market == read(HEAD + BODY).market


@pytest.mark.parametrize("header", ["Keyword", "Day", "Päev"])
def test_total_with_only_one_column_to_label_it(read, header):
    assert read(f"{header},{COUNTS}\na,1200,120,150\nb,250,5,4\nc,80,2,2\nKokku,1530,127,156\n").impressions == 1530


def test_guess_at_a_total_is_said_and_yields_to_the_files_own(read):
    report = f"Keyword,{COUNTS}\na,100,1,1\nb,200,2,2\nc,300,3,3\nd,600,6,6\n"
    assert "took 'd' for a total" in warnings(read(report))
    assert read(f"{report}Total,1200,12,12\n").market.n_ads == 4
    assert "line 3 is kept as an ad" in warnings(read(f"{HEAD}A,x,100,1,1\nKokku,,100,1,1\n"))


@pytest.mark.parametrize("subtotal", ["{0},Kõik", "{0} kokku,", "Vahesumma,"])
def test_subtotals_in_any_language(read, subtotal):
    first, second = subtotal.format("A"), subtotal.format("B")
    rows = f"A,x,100,1,1\nA,y,200,2,2\n{first},300,3,3\nB,z,50,1,1\n{second},50,1,1\n"
    for total in ("", "Kogusumma,,350,4,4\n"):
        assert read(HEAD + rows + total).market.ad_names == ("x", "y", "z")


def test_device_with_half_of_the_impressions_is_no_subtotal(read):
    rows = "x,Phone,300,3,3\nx,PC,100,1,1\nx,TV,200,2,2\ny,Phone,900,3,3\ny,PC,100,1,1\nz,Phone,50,1,1\nz,PC,50,1,1\n"
    assert read(f"Ad,Device,{COUNTS}\n{rows}").impressions == 1700


@pytest.mark.parametrize(
    ("total", "difference"),
    [
        ("Total,,1600,127,156", "'Impressions' comes to 1,530, not 1,600."),
        ("Total,,1530,120,156", "'Clicks' comes to 127, not 120."),
        (",,1530,127,170.5", "'Cost' comes to 156, not 170.50."),
        ("Total: Account,,9000,500,600\nTotal: Ads,,1531,127,156", "line 6 ('Total: Ads')"),
    ],
)
def test_difference_from_the_files_total_is_warned_of(read, total, difference):
    assert difference in warnings(read(f"{HEAD}{BODY}{total}\n"))


@pytest.mark.parametrize(
    "totals",
    [
        "Total,,1530,127,156.02",
        "Total,,1530,127,--",
        "Total: Search,,1450,125,154\nTotal: Display,,80,2,2",
        "Total: Ads,,1450,125,154\nTotal: Ads,,80,2,2\nTotal: Account,,9000,500,600",
    ],
)
def test_rounded_and_split_totals_agree(read, totals):
    imported = read(f"{HEAD}{BODY}{totals}\n")
    assert not warnings(imported)
    assert "The rows add up to" in " ".join(imported.notes)


def test_totals_by_device_are_told_by_a_label_in_any_column(read):
    rows = (
        "PC,on,x,100,1,1\nTV,on,x,200,2,2\nPC,Kokku: read,,100,1,1\nTV,Kokku: read,,200,2,2\nPC,Kokku: konto,,900,9,9\n"
    )
    assert not warnings(read(f"Device,Status,Ad,{COUNTS}\n{rows}"))


def test_skipped_rows_are_all_counted(read):
    notes = read(f"Note\nNote\n{HEAD}{BODY}" + "Total,,1530,127,156\n" * 4 + ",,1530,127,156\n").notes
    assert "Skipped 2 lines of text: 'Note', 'Note'." in notes
    assert "Skipped 5 total rows from line 7: 'Total', 'Total', 'Total' and 1 more, and 1 with blank names." in notes
