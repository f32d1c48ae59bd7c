"""Reports that are easy to misread: each gives the right market, or says what is in doubt."""

import pytest

from .notes import warnings

COUNTS = "Impressions,Clicks,Cost"
BODY = f"Campaign,Keyword,{COUNTS}\nS,a,1200,120,150\nS,b,250,5,4\nT,c,80,2,2\n"


@pytest.mark.parametrize("error", ["#NAME?", "#ИМЯ?", "#N/A"])
def test_rows_whose_name_is_an_error_stay_apart(read, error):
    imported = read(f"Keyword,{COUNTS}\n{error},100,1,1\n{error},50,2,4\n#tag,9,1,1\n#tag,9,1,1\n")
    assert imported.market.ad_names == (f"{error} (line 2)", f"{error} (line 3)", "#tag")


def test_error_cells_of_a_workbook_are_not_blanks(read, workbook):
    rows = [["Keyword", *COUNTS.split(",")], ["#NAME?", 100, 1, 1], ["b", 50, 2, 4], ["#NAME?", 9, 1, 1]]
    imported = read(workbook(Notes=[["x"], ["x"], ["x", "#REF!"]], Data=[[], *([None, *r] for r in rows)]))
    assert imported.market.ad_names == ("#NAME? (row 3)", "b", "#NAME? (row 5)")
    with pytest.raises(ValueError, match="row 5, column 'Cost': '#REF!'"):
        read(workbook(Data=[*rows, ["c", 9, 1, "#REF!"]]))


@pytest.mark.parametrize(("clicks", "value"), [("Link clicks", 2), ("Clicks (all)", 1)])
def test_price_is_of_the_clicks_that_are_counted(read, clicks, value):
    imported = read(f"Ad,Impressions,{clicks},CPC (all),Cost per link click\na,100,10,1,2\n")
    assert (imported.market.values[0], warnings(imported)) == (value, "")


@pytest.mark.parametrize(
    "summary",
    [
        *(f"{names},1530,127,156" for names in ("Overall,", "Mine,", "Total for May,", "Total,3 keywords")),
        "Average,,510,42.33,52",
        "All campaigns,,1530,127,156\nMittelwert,,510,42,52",
        "Gesamtes Konto,--,2000,130,160",
    ],
)
def test_summary_rows_are_no_ads(read, summary):
    for report in (f"{BODY}{summary}\n", BODY.replace("\n", f"\n{summary}\n", 1)):
        imported = read(report)
        assert imported.market == read(BODY).market
        assert "kept" not in " ".join(imported.notes).lower()


@pytest.mark.parametrize(
    "row",
    [
        *("total gym,,1530,120,156", "T,,1530,127,190", "Overall,,1531,127,156", "Average Joe,,510,42,52"),
        "U,,510,42,52",
    ],
)
def test_ad_that_resembles_a_summary_stays(read, row):
    assert read(f"{BODY}{row}\n").market.n_ads == 4


@pytest.mark.parametrize(
    ("header", "names"),
    [*((header, ("x", "y", "z")) for header in ("name", "id", "product")), ("note", ("ad 0", "ad 1", "ad 2"))],
)
def test_each_row_of_a_list_without_counts_is_an_ad(read, header, names):
    market = read(f"advertiser,{header},value,ctr\nA,x,3,0.1\nA,y,2,0.02\nB,z,5,0.01\n").market
    assert (market.ad_names, market.values.tolist(), market.owners.tolist()) == (names, [3, 2, 5], [0, 0, 1])


def test_rows_without_counts_are_averaged_only_by_a_segment(read):
    assert read("client,product,value,ctr\nA,x,3,0.1\nB,x,2,0.2\n").market.n_ads == 2
    by_day = read("advertiser,day,value,ctr\nA,Mon,3,0.1\nA,Tue,2,0.2\n")
    assert (by_day.market.n_ads, warnings(by_day)) == (1, "")
    assert read("campaign,value,ctr\nA,3,0.1\nA,2,0.2\n").market.values.tolist() == [3, 2]


def test_vague_name_columns_give_way(read):
    assert read(f"Name,Search term,{COUNTS}\nn,q,9,1,1\n").market.ad_names == ("q",)
    assert read(f"Product,Campaign,{COUNTS}\nSponsored Products,A,9,1,1\n").market.ad_names == ("A",)


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Value / conv.,Conv. value / click", "77,3"),
        ("Conv. value / click,Conv. value", "3.01,30"),
        ("Results value", "30"),
        ("Totale verkoop over 7 dagen", "30"),
        ("Valor de conversión de compras en el sitio web", "30"),
    ],
)
def test_value_columns(read, headers, cells):
    assert read(f"Ad,{COUNTS},{headers}\na,100,10,10,{cells}\n").market.values[0] == 3


def test_negative_adjustment_is_netted_within_its_ad(read):
    market = read(f"{BODY}S,a,0,-20,-50\n").market
    assert (market.ctrs[0], market.values[0]) == (100 / 1200, 1)
    with pytest.raises(ValueError, match="line 5, column 'Clicks': '-3' is negative, and so is the sum"):
        read(f"{BODY}T,c,0,-3,-1\n")


def test_click_type_repeats_impressions_and_is_refused(read):
    report = f"Click type,Campaign,{COUNTS}\nHeadline,S,100,3,3\nSitelink,S,100,1,1\n"
    with pytest.raises(ValueError, match=r'counts its ad.s numbers again.*--column "segment=Click type"'):
        read(report)
    assert read(report, columns={"segment": "Click type"}).impressions == 200
