"""Which rows are ads, and what each ad is worth."""

import pytest

COUNTS = "Impressions,Clicks,Cost"


def test_ad_is_campaign_group_and_first_name_column(read):
    market = read(
        f"Search term,Ad,Keyword,Ad group,Campaign,{COUNTS}\n"
        "q1,x,shoes,G1,B,100,1,1\nq2,y,shoes,G2,B,100,2,4\nq3,z,shoes,G1,A,100,3,9\n"
        "q4,w,shoes,G1,B,300,7,15\nq5,v,--,G1,A,100,5,5\nq6,u,,G2,A,100,6,6\n"
    ).market
    assert market.ad_names == ("G1 / shoes", "G2 / shoes", "shoes", "G1", "G2")
    assert market.advertiser_names == ("B", "A")
    assert market.owners.tolist() == [0, 0, 1, 1, 1]
    assert market.ctrs.tolist() == [0.02, 0.02, 0.03, 0.05, 0.06]
    assert market.values.tolist() == [2, 2, 3, 1, 1]


def test_named_column_comes_before_recognised_ones(read):
    report = f"Keyword,Headline,{COUNTS}\nk,one,100,1,1\nk,two,100,2,2\n"
    assert read(report, columns={"ad": "Headline"}).market.ad_names == ("one", "two")
    with pytest.raises(ValueError, match=r"no column 'Title' to serve as ad.*'Headline'"):
        read(report, columns={"ad": "Title"})


def test_tables_without_names_or_with_ids_only(read):
    assert read("value,ctr\n1,0.5\n2,0.25\n").market.values.tolist() == [1, 2]
    assert read(f"Day,{COUNTS}\nMon,100,1,1\nTue,100,3,7\n,200,4,8\n").market.horizon == 200
    assert read(f"Campaign ID,Ad ID,{COUNTS}\n7,1,100,1,1\n7,2,100,1,1\n").market.ad_names == ("1", "2")


def test_advertisers_own_their_campaigns(read):
    market = read(f"Advertiser,Campaign,{COUNTS}\nAlder,Brand,10,1,1\nBirch,Brand,10,1,1\nalder,Sale,10,1,1\n").market
    assert market.owners.tolist() == [0, 1, 0]


def test_campaigns_that_differ_by_case_stay_apart_with_a_warning(read):
    imported = read(f"Campaign,{COUNTS}\nBrand,10,1,1\nBRAND,10,1,1\n")
    assert imported.market.n_advertisers == 2
    assert "'Brand', 'BRAND' differ only in case" in " ".join(imported.notes)


@pytest.mark.parametrize(
    "label",
    [
        *(
            "Total",
            "TOTAL:",
            "Totals",
            "Grand Total",
            "Total: Account",
            "Total - filtered",
            "Total (all campaigns)",
        ),
        *("Gesamt: Konto", "Summe", "Total\u00a0: compte", "Total general", "Totaal", "Итого", "Итого по кампании"),
        "Results from 2 campaigns",
    ],
)
@pytest.mark.parametrize("layout", ["{0}{1}{2}", "{2}{0}{1}", "{0}{2}{1}"])
def test_total_row_is_never_an_ad(read, label, layout):
    rows = layout.format("a,100,1,1\n", "b,100,2,2\n", f"{label},999,9,9\n")
    assert read(f"Campaign,{COUNTS}\n{rows}").market.ad_names == ("a", "b")


@pytest.mark.parametrize("name", ["total gym", "Total Gym", "Total - Brand", "Totally", "[total]", "gym total", "All"])
@pytest.mark.parametrize(
    "report", ["Keyword,{0}\ngym,100,1,1\n{1},90,1,1\n", "Campaign,Ad,{0}\nA,,100,1,1\n{1},,90,1,1\n"]
)
def test_name_that_looks_like_a_total_is_an_ad(read, report, name):
    assert read(report.format(COUNTS, name)).market.ad_names[-1] == name


def test_total_gym_is_an_ad_even_where_the_others_add_up_to_it(read):
    imported = read(f"Keyword,{COUNTS}\ngym,100,1,1\nmat,100,1,1\ntotal gym,200,2,2\n")
    assert imported.market.n_ads == 3
    assert read(f"Keyword,{COUNTS}\ngym,100,1,1\ntotal gym,100,1,1\n").market.n_ads == 2


def test_the_word_total_can_be_a_keyword_or_a_campaign(read):
    market = read(f"Campaign,Keyword,{COUNTS}\nFuel,shell,100,1,1\nFuel,total,300,2,2\nTotal,diesel,100,3,3\n").market
    assert market.ad_names == ("shell", "total", "diesel")
    assert read(f"Search term,{COUNTS}\nshell,100,1,1\ntotal,30,2,2\nesso,10,1,1\n").market.n_ads == 3
    by_day = f"Campaign,Day,{COUNTS}\nTotal,Mon,100,4,1\nTotal,Tue,90,4,1\nEsso,Mon,70,2,1\n"
    assert read(by_day, unclear_rows="keep").market.advertiser_names == ("Total", "Esso")


def test_row_of_dashes_is_skipped_and_named(read):
    assert "Skipped 1 line of text: 'b'." in read(f"Campaign,{COUNTS}\na,9,1,1\nb,--,--,--\n").notes


@pytest.mark.parametrize(
    "subtotal", ["{0},Total", "{0},All", "{0},", "{0} Total,", "Total for {0},", "{0},Total: Keywords"]
)
def test_subtotals_are_not_counted_twice(read, subtotal):
    first, second = subtotal.format("A"), subtotal.format("B")
    imported = read(
        f"Campaign,Ad,{COUNTS}\nA,x,100,1,1\nA,y,200,2,2\n{first},300,3,3\nB,z,50,1,1\n{second},50,1,1\n,,350,4,4\n"
    )
    assert (imported.market.ad_names, imported.impressions) == (("x", "y", "z"), 350)


def test_subtotals_over_days_and_over_two_levels(read):
    rows = "A,All,All,350,4,4\nA,x,All,300,3,3\nA,x,Mon,100,1,1\nA,x,Tue,200,2,2\nA,y,All,50,1,1\nA,y,Mon,50,1,1\n"
    assert read(f"Campaign name,Ad name,Day,{COUNTS}\n{rows}").impressions == 350


def test_bulk_sheet_counts_each_click_once(read):
    imported = read(
        "Entity,Campaign Name,Campaign Name (Informational only),Keyword Text,Product Targeting Expression,"
        f"{COUNTS}\nCampaign,A,A,,,300,3,3\nProduct Ad,,A,,,300,3,3\nKeyword,,A,mug,,100,1,1\n"
        "Product Targeting,,A,,asin=1,200,2,2\n"
    )
    assert (imported.market.ad_names, imported.market.advertiser_names) == (("mug", "asin=1"), ("A",))


@pytest.mark.parametrize(
    ("headers", "names"), [("Ad group,SKU", ("s1", "s2")), ("Ad group,Note", ("G",)), ("Remark,Note", ("A",))]
)
def test_bulk_sheet_without_keywords_counts_each_click_once(read, headers, names):
    imported = read(
        f"Entity,Campaign,{headers},{COUNTS}\nCampaign,A,,,300,3,3\nBidding Adjustment,A,,,300,3,3\n"
        "Ad Group,A,G,,300,3,3\nProduct Ad,A,G,s1,100,1,1\nProduct Ad,A,G,s2,200,2,2\n"
    )
    assert (imported.market.ad_names, imported.impressions) == (names, 300)


@pytest.mark.parametrize(
    ("headers", "cells", "source", "values"),
    [
        ("Cost,Conv. value,Value", ("10,50,3", "20,0,4"), "value", [3, 4]),
        ("Cost,Conv. value", ("10,50", "20,--"), "revenue", [5, 0]),
        ("Cost,Conv. value", ("10,0.00", "20,"), "cost", [1, 2]),
        ("Avg. CPC,Max. CPC,Cost", ("7,8,10", "7,8,20"), "cost", [1, 2]),
        ("Max. CPC,Conv. value / cost,Avg. CPC", ("8,9,1.5", "8,9,2.5"), "cpc", [1.5, 2.5]),
    ],
)
def test_values_have_one_source(read, headers, cells, source, values):
    imported = read(f"Ad,Impr.,Clicks,{headers}\na,100,10,{cells[0]}\nb,100,10,{cells[1]}\n")
    assert (imported.value_source, imported.market.values.tolist()) == (source, values)


def test_a_source_can_be_switched_off(read):
    assert read(f"Ad,{COUNTS},Sales\na,100,10,10,50\n", columns={"sales": ""}).market.values[0] == 1


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ("Ad,Impr.,Clicks,Max. CPC\na,100,10,2\n", "bids and ratios do not serve"),
        ("Ad,Impr.,Clicks,Cost\na,100,0,0\n", "'Cost' holds only zeros"),
        ("Ad,CTR,Cost\na,0.1,5\n", "no clicks to divide it by"),
        ("Ad,CTR,Value\na,0.1,5\nb,0.1,\n", "line 3, column 'Value': '' is no value for an ad with clicks"),
        ("Ad,CTR,Value\na,0.1,5\nb,low,high\n", "line 3, column 'CTR': 'low' is not a number"),
    ],
)
def test_no_value_is_invented(read, report, message):
    with pytest.raises(ValueError, match=message):
        read(report)


def test_rates_and_scores_are_weighted_when_rows_are_summed(read):
    imported = read("Ad,Impr.,CTR,CPC,Quality Score\na,100,10%,1,4\na,300,10%,3,8\nb,100,1%,1,--\nc,50,2%,1,3\n")
    assert (imported.impressions, imported.clicks) == (550, None)
    assert imported.market.values == pytest.approx([2.5, 1, 1])
    assert imported.market.quality == pytest.approx([7, 5, 3])


def test_options_shape_the_market_but_not_the_sums(read):
    report = f"Campaign,{COUNTS}\na,10,1,9\nb,200,2,2\nc,50,1,3\nd,300,3,6\n"
    top = read(report, top=2)
    assert (top.market.ad_names, top.market.horizon, top.market.max_bid, top.impressions) == (("b", "d"), 500, 4, 560)
    assert read(report, min_impressions=50).market.advertiser_names == ("b", "c", "d")
    assert read(report, horizon=77).market.horizon == 77
    with pytest.raises(ValueError, match="no ad is left after dropping 4 ads with fewer than 301"):
        read(report, min_impressions=301)


@pytest.mark.parametrize(
    "option",
    [
        {"top": 0},
        {"ctr_unit": "%"},
        {"unclear_rows": "drop"},
        {"horizon": 1.5},
        {"decimal": ";"},
        {"columns": {"bid": "x"}},
        {"encoding": "klingon"},
    ],
)
def test_bad_option_is_named(read, option):
    with pytest.raises(ValueError, match=next(iter(option)).removesuffix("s")):
        read(f"Ad,{COUNTS}\na,10,1,1\n", **option)
