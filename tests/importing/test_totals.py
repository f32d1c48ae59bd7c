"""Totals are found by their sums, and the file's own total checks the rest."""

import numpy as np
import pytest

from .notes import warnings

COUNTS = "Impressions,Clicks,Cost"
HEAD = f"Campaign,Ad,{COUNTS}\n"
BODY = "A,x,1200,120,150\nA,y,250,5,4\nB,z,80,2,2\n"
BLANK_AD = "A,,300,3,3\nA,x,100,1,1\nA,y,200,2,2\n"


@pytest.mark.parametrize("label", ["Total,", ","])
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


def test_row_without_any_name_that_is_too_small_for_a_total_is_an_ad(read):
    for rows in ("a,100,1,1\n,40,2,2\nb,500,4,4\n", "a,100,1,1\nb,500,4,4\n,40,2,2\n"):
        imported = read(f"Keyword,{COUNTS}\n{rows}")
        assert imported.impressions == 640
        assert "(no name)" in imported.market.ad_names


@pytest.mark.parametrize("row", ["Boots,3900,300,85", "Boots,9000,260,190", "Boots,2500,70,55", "Set 4,3900,112,85"])
def test_large_last_ad_is_no_suspected_total(read, row):
    assert not warnings(read(f"Campaign,{COUNTS}\nSet 1,1000,50,25\nSet 2,2000,40,40\nSet 3,500,10,10\n{row}\n"))


@pytest.mark.parametrize(
    "summary",
    [
        *(f"{names},1530,127,156" for names in ("Kõikide,", "-,sveukupno 3", "ჯამი,ჯამი", "合計,", "Razem: konto,")),
        "Everything,,1530,127,",
    ],
)
def test_total_in_any_language_is_found_by_its_sums(read, summary):
    for report in (f"{HEAD}{BODY}{summary}\n", f"{HEAD}{summary}\n{BODY}"):
        assert read(report).market == read(HEAD + BODY).market


@pytest.mark.parametrize("header", ["Keyword", "Day", "Päev"])
def test_total_with_only_one_column_to_label_it(read, header):
    assert read(f"{header},{COUNTS}\na,1200,120,150\nb,250,5,4\nc,80,2,2\nKõikide,1530,127,156\n").impressions == 1530


@pytest.mark.parametrize("subtotal", ["{0} kokku,", "Vahesumma,"])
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
        ("Total,,1600,127,156", "impressions 1,530, not 1,600."),
        ("Total,,1530,120,156", "clicks 127, not 120."),
        (",,1530,127,170.5", "cost 156, not 170.5."),
        ("Total: Account,,9000,500,600\nTotal: Ads,,1531,127,156", "impressions 1,530, not 1,531."),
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
    assert "The other rows add up to" in " ".join(imported.notes)


def test_totals_by_device_are_told_by_a_label_in_any_column(read):
    rows = (
        "PC,on,x,100,1,1\nTV,on,x,200,2,2\nPC,Kokku: read,,100,1,1\nTV,Kokku: read,,200,2,2\nPC,Kokku: konto,,900,9,9\n"
    )
    assert not warnings(read(f"Device,Status,Ad,{COUNTS}\n{rows}"))


def test_skipped_rows_are_all_counted(read):
    notes = read(f"Note\nNote\n{HEAD}{BODY}" + "Total,,1530,127,156\n" * 4 + ",,1530,127,156\n").notes
    assert "Skipped 2 lines of text: 'Note', 'Note'." in notes
    assert "Skipped 5 total rows from line 7 ('Total', 'Total', 'Total' and 2 more)." in notes


@pytest.mark.parametrize(
    ("rows", "line", "skipped", "kept"),
    [
        (f"{BLANK_AD}B,,70,1,1\nB,z,50,1,1\n", 2, 420, 720),
        ("A,x,100,1,1\nA,,100,1,1\n", 3, 100, 200),
        ("Fuel,Shell,100,1,1\nFuel,Total,300,2,2\n", 3, 100, 400),
        ("A,x,100,1,1\n,,999,9,9\nB,y,200,2,2\n", 3, 300, 1299),
        ("A,x,100,1,1\nA,y,200,9,2\nA,Kõik,300,10,3\nB,z,50,1,1\nB,Kõik,50,1,1\nC,w,0,0,0\n", 4, 350, 700),
    ],
)
def test_rows_that_could_be_totals_or_ads_need_the_flag(read, rows, line, skipped, kept):
    with pytest.raises(ValueError, match=f"from line {line} .* could be totals or ads.*--unclear-rows"):
        read(HEAD + rows)
    assert read(HEAD + rows, unclear_rows="skip").impressions == skipped
    assert read(HEAD + rows, unclear_rows="keep").impressions == kept


def test_row_that_equals_the_rest_is_an_ad_if_the_files_total_counts_it(read):
    report = f"Keyword,{COUNTS}\na,100,5,1\nb,200,2,2\nc,300,3,3\nd,600,10,6\n"
    assert read(report).market.n_ads == 3
    assert read(f"{report}Total,1200,20,12\n").market.n_ads == 4


def test_sum_that_was_added_under_an_export_does_not_make_its_total_an_ad(read):
    assert read(f"{HEAD},,1530,127,156\n{BODY}Total,,3060,254,312\n").market == read(HEAD + BODY).market


def test_blank_names_among_many_small_rows_are_ads_though_some_equal_their_neighbours(read):
    rng = np.random.default_rng(0)
    shown, clicks = np.sort(rng.integers(1, 30, 3000)), rng.integers(0, 2, 3000)
    names = np.where(rng.random(3000) < 0.1, "", np.arange(3000).astype(str))
    rows = (
        f"C{row % 9},{names[row]},{shown[row]},{clicks[row]},{clicks[row] * (row % 7 + 1)}\n" for row in range(3000)
    )
    assert read(HEAD + "".join(rows)).impressions == shown.sum()


def test_rows_below_a_total_are_totals_if_they_name_no_ad(read):
    closing = "Kõikide: filtreeritud,,1530,127,156\nKõikide: konto,,9000,300,400\n"
    assert read(HEAD + BODY + closing).market == read(HEAD + BODY).market


@pytest.mark.parametrize(
    "rows",
    [
        "A,,1450,125,154\n,x,1200,120,150\n,y,250,5,4\nB,,80,2,2\n,z,80,2,2\n",
        "A,x,1200,120,150\n,y,250,5,4\nA Total,,1450,125,154\nB,z,80,2,2\nB Total,,80,2,2\n",
        "A,,,,\n,x,1200,120,150\n,y,250,5,4\nB,,,,\n,z,80,2,2\n",
    ],
)
@pytest.mark.parametrize("total", ["", "Grand Total,,1530,127,156\n"])
def test_pivot_table_gives_the_market_of_its_rows(read, rows, total):
    assert read(HEAD + rows + total).market == read(HEAD + BODY).market


def test_subtotals_in_the_ads_own_column(read):
    rows = "x,1200,120,150\ny,250,5,4\n{},1450,125,154\nz,80,2,2\nw,70,1,1\n{},150,3,3\n"
    assert read(f"Ad,{COUNTS}\n" + rows.format("Brand total", "Generic total")).market.ad_names == ("x", "y", "z", "w")
    with pytest.raises(ValueError, match="twice the file's total"):
        read(f"Row Labels,{COUNTS}\n" + rows.format("Brand", "Generic") + "Grand Total,1600,128,157\n")


def test_named_row_is_a_total_only_if_its_cost_agrees_too_and_it_can_be_kept(read):
    with pytest.raises(ValueError, match="could be totals or ads"):
        read("Ad,Impressions,Clicks,CPC\nA,1000,20,1.5\nB,1000,30,2\nC,2000,50,1\n")
    report = f"Ad,{COUNTS}\nA,1000,20,15\nB,1000,30,20\nC,2000,50,35\n"
    assert (read(report).market.n_ads, read(report, unclear_rows="keep").market.n_ads) == (2, 3)
