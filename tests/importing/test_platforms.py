"""Other platforms' columns, and reports in languages that are not known."""

import numpy as np
import pytest

from .notes import warnings

DAYS = "1.3.,Donice,2000,40,2.00%,0.50\n2.3.,Donice,6000,60,1.00%,1.50\n1.3.,Grabie,3000,10,0.33%,2.00\n"


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        (
            "By Day,Campaign name,Ad name,Cost,Impressions,Clicks (all),Clicks (destination),CTR (destination)",
            "2026-03-01,A,x,30,1000,55,20,2.00%",
        ),
        ("Campaign name,Ad name,Impression,Clicks (all),Clicks (destination),CPC (destination)", "A,x,1000,55,20,1.5"),
        ("Campaign name,Ad name,Cost,Impressions,Click,Total complete payment value", "A,x,9,1000,20,30"),
        (
            "Start Date (in UTC),Campaign Group Name,Campaign Name,Creative Name,Ad Headline,Total Spent,Impressions,"
            "Clicks,Click Through Rate,Viral Impressions,Viral Clicks,Clicks to Landing Page",
            "3/1/2026,G,A,,x,30,1000,20,2%,70,3,15",
        ),
        ("Campaign Group Name,Creative Name,impressions,clicks,costInLocalCurrency", "A,x,1000,20,30"),
        ("Campaign Name,Keyword,Max CPT Bid,Spend,Avg CPT,Impressions,Taps,Installs,TTR", "A,x,4,30,1.5,1000,20,7,2%"),
        ("campaignName,searchTermText,impressions,taps,localSpend", "A,x,1000,20,30"),
        ("Campaign Name,Keyword,TTR,Average CPT", "A,x,2%,1.5"),
        ("campaign_number,banner,displays,clicks,cost", "A,x,1000,20,30"),
        ("Campaign Name,Ad Name,impressions,swipes,spend", "A,x,1000,20,30"),
        ("Кампания,№ Группы,Показы,Клики,Расход (руб.)", "A,x,1000,20,30"),
        ("キャンペーン名,広告名,インプレッション,クリック（誘導先）,消化金額 (JPY)", "A,x,1000,20,30"),
        ('캠페인,검색어,노출수,클릭수,"총비용(VAT포함,원)"', "A,x,1000,20,30"),
        ("Kampanya Adı,Reklam adı,Gösterim,Bağlantı Tıklamaları,Harcanan Tutar (TRY)", "A,x,1000,20,30"),
        ("Seller,SKU,Impressions,Clicks,Ad spend", "A,x,1000,20,30"),
        ("seller_name,seller_sku,ctr,value", "A,x,0.02,1.5"),
        ("CAMPAIGN_NAME,AD_NAME,IMPRESSION_1,CLICKTHROUGH_1,SPEND_IN_MICRO_DOLLAR", "A,x,1000,20,30000000"),
    ],
)
def test_platforms_columns(read, headers, cells):
    imported = read(f"{headers}\n{cells}\n")
    market = imported.market
    assert (market.advertiser_names, market.ad_names, warnings(imported)) == (("A",), ("x",), "")
    assert (market.ctrs[0], market.values[0]) == pytest.approx((0.02, 1.5))


@pytest.mark.parametrize(
    "header",
    [
        *("costMicros", "COSTMICROS", "cost_micro", "Spend (micro)", "spendInMicroDollar", "spend_micro_usd"),
        *("Spend (microcurrency)", "Cost (millionths)", "billed_charge_local_micro", "costMicroAmount"),
        "TOTAL_CHECKOUT_VALUE_IN_MICRO_DOLLAR",
    ],
)
def test_millionths_by_header(read, header):
    report = f"Ad,Impressions,Clicks,{header}\nx,100,2,3000000\nTotal,100,2,3000000\n"
    for imported in (read(report), read(report, columns={"cost": header}), read(report, micros=True)):
        assert (imported.market.values[0], warnings(imported)) == (1.5, "")


def test_millionths_by_flag(read):
    report = "Ad,Impressions,Clicks,Cost,Revenue\nx,100,2,1000000,3000000\n"
    imported = read(report, micros=True)
    assert (imported.market.values[0], imported.impressions, warnings(imported)) == (1.5, 100, "")
    assert read("Ad,Impressions,Clicks,spendCents\nx,100,2,300\n", micros=True).market.values[0] == 1.5


@pytest.mark.parametrize("header", ["Micro conversion value", "Microsoft revenue"])
def test_micro_is_not_always_a_unit(read, header):
    report = f"Ad,Impressions,Clicks,Cost,{header}\nx,100,2,1,3\n"
    assert read(report).value_source == "cost"
    assert read(report, columns={"revenue": header}).market.values[0] == 1.5


@pytest.mark.parametrize(
    "headers",
    [
        "Päev,Reklaam,Näitamised,Klõpsud,CTR,CPC",
        "Nap,Hirdetés,Impr.,Kattintások,CTR,CPC",
        "Dag,Annonce,Eksponeringer,Antal tryk,CTR,CPC",
    ],
)
def test_half_recognised_report_is_refused_until_its_columns_are_named(read, headers):
    report = f"{headers}\n{DAYS}Kokku,,11000,110,1.00%,1.18\n"
    _, ad, impressions, clicks, *_ = headers.split(",")
    with pytest.raises(ValueError, match=rf"may hold counts.*Columns found: .*'{ad}'.*--column clicks="):
        read(report)
    market = read(report, columns={"ad": ad, "impressions": impressions, "clicks": clicks}).market
    assert market.ad_names == ("Donice", "Grabie")
    assert (market.ctrs[0], market.values[0]) == pytest.approx((100 / 8000, 1.1))


def test_unrecognised_counts_are_refused_unless_the_rates_are_named(read):
    report = "Ad,Odsłony,Wizyty,CTR,Value\nx,2000,40,2.0%,1\ny,3000,10,0.3%,1\n"
    with pytest.raises(ValueError, match=r"'Odsłony', 'Wizyty' may hold counts.*--column .ctr=CTR"):
        read(report)
    assert read(report, columns={"ctr": "CTR"}).market.ctrs == pytest.approx([0.02, 0.003])


def test_small_table_is_still_read(read):
    assert read("CTR,CPC\n0.1,2\n0.2,3\n").market.n_ads == 2
    assert read("Impr.,CTR,CPC,Orders\n100,0.1,2,1\n300,0.2,3,4\n").market.n_ads == 2
    assert read("Thing,CTR,CPC\nx,0.1,2\ny,0.2,3\n", columns={"ctr": "CTR"}).market.n_ads == 2
    assert read("Ad,Remark,CTR,CPC\nx,new,0.1,2\ny,old,0.2,3\n").market.n_ads == 2


@pytest.mark.parametrize(
    "report",
    [
        ",,when,what\n0,1,Monday,pots\n",
        "Export\n\n;when;what\n0;Monday;pots\n",
        "id,when,what\n1,Campaign,Keyword\n",
        "when,what,\nMonday,pots,3\n",
    ],
)
def test_refusal_lists_the_header_and_no_data_row(read, report):
    with pytest.raises(ValueError, match=r"Columns found: ('id', )?'when', 'what'\."):
        read(report)


@pytest.mark.parametrize(
    "header",
    [
        *("Avg. order value", "avgOrderValue", "Valeur moyenne des achats", "Durchschnittlicher Bestellwert"),
        *("Valor médio de conversão", "Gem. orderwaarde", "Средняя ценность", "Ø Umsatz", "Valore medio"),
        *("Valor de conversión de compras (promedio)", "Umsatz je Kauf", "Доход за конверсию", "Sales price"),
    ],
)
def test_average_is_neither_read_nor_advised_as_a_sum(read, header):
    imported = read(f"Ad,Impressions,Clicks,Cost,{header}\nx,100,2,1,30\n")
    assert (imported.value_source, warnings(imported)) == ("cost", "")


@pytest.mark.parametrize(
    ("header", "cells", "are_clicks"),
    [
        ("Campaign type", ("Search", "Search"), True),
        ("Ad type", ("Expanded text ad", "Responsive search ad"), True),
        ("Search term", ("pots", "rakes"), True),
        ("Campaign type", ("Search", "Video"), False),
        ("Ad", ("Search", "Search"), False),
    ],
)
def test_interactions_are_clicks_in_a_report_of_search_ads_alone(read, header, cells, are_clicks):
    report = f"Campaign,{header},Impr.,Interactions,Cost\nA,{cells[0]},900,45,54\nB,{cells[1]},600,18,27\n"
    if are_clicks:
        assert read(report).market.ctrs.tolist() == [0.05, 0.03]
    else:
        with pytest.raises(ValueError, match="interactions are not clicks"):
            read(report)


@pytest.mark.parametrize("header", ["click,cost", "is_click,payprice", "clicks,cost"])
def test_log_of_impressions_is_summed(read, header):
    rng = np.random.default_rng(0)
    ads, clicks, prices = rng.integers(0, 30, 5000), rng.binomial(1, 0.05, 5000), rng.integers(1, 9, 5000) / 1024
    rows = (f"{row},u{row % 700},phone {row % 3},{ads[row]},{clicks[row]},{prices[row]}\n" for row in range(5000))
    imported = read(f"id,user_id,model,item_id,{header}\n{''.join(rows)}")
    order = list(map(int, imported.market.ad_names))
    assert (imported.impressions, imported.clicks, sorted(order)) == (5000, clicks.sum(), list(range(30)))
    assert imported.market.ctrs == pytest.approx([clicks[ads == ad].mean() for ad in order])
    assert imported.market.values == pytest.approx([prices[ads == ad].sum() / clicks[ads == ad].sum() for ad in order])


def test_small_report_without_impressions_is_no_log(read):
    with pytest.raises(ValueError, match="no impressions or click rate"):
        read("Search term,Clicks,Cost\npots,1,0.5\nrakes,0,0\nhoes,1,0.7\n")


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ("keyword,seen,click,cost\nk,40,1,0.5\nk,60,0,0\n", "no impressions or click rate"),
        ("offer,click,cost\na,1,0.5\nb,0,0.1\n", "this log names no ads"),
        ("Ad,Impr. (Jan),Clicks (Jan),Cost,Impr. (Feb)\nx,90,2,1,70\n", "both 'Impr. .Jan.' and 'Impr. .Feb.'"),
    ],
)
def test_columns_that_would_be_left_out_are_refused(read, report, message):
    with pytest.raises(ValueError, match=message):
        read(report)


def test_log_may_say_true_or_false(read):
    assert read("ad,clicked,cost\na,True,0.5\na,False,0\nb,no,0\n").market.ctrs.tolist() == [0.5, 0]
