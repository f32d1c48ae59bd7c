"""Invented reports in the layouts of real exports, against answers worked out apart from the code."""

import json
from pathlib import Path

import pytest

from mab_mech_env.factories.markets import load_market, load_market_with_notes
from mab_mech_env.importing.reports import import_report

EXPECTED = json.loads((Path(__file__).parent / "data" / "expected.json").read_bytes())


@pytest.mark.parametrize("name", [name for name in EXPECTED if "refused" not in EXPECTED[name]])
def test_sample_gives_its_expected_market(samples, name):
    expected, imported = EXPECTED[name], import_report(samples / name, shrink=False)
    market = imported.market
    assert (imported.impressions, imported.clicks) == (expected.get("impressions"), expected.get("clicks"))
    assert market.horizon == expected.get("impressions", 10**6)
    assert market.max_bid == 2 * market.values.max()
    found = {"ads": market.n_ads, "advertisers": market.n_advertisers, "names": list(market.ad_names)}
    found |= {"ctrs": pytest.approx(market.ctrs.tolist()), "values": pytest.approx(market.values.tolist())}
    for key in found.keys() & expected.keys():
        assert expected[key] == found[key], key
    shrunk = import_report(samples / name)
    assert load_market_with_notes(str(samples / name)) == (shrunk.market, list(shrunk.notes))


@pytest.mark.parametrize(
    ("name", "best"), [("lucky_keyword.csv", "sea kayak lesson"), ("one_impression_wins.csv", "clay pots")]
)
def test_one_lucky_click_does_not_win_by_default(samples, name, best):
    market = load_market(samples / name)
    assert market.ad_names[(market.ctrs * market.values).argmax()] == best
    assert market.ad_names[market.ctrs.argmax()] == best


@pytest.mark.parametrize("columns", [{}, {"revenue": "7 Day Total Sales"}])
def test_sparse_sales_leave_no_ad_worthless(samples, columns):
    values = import_report(samples / "sparse_sales_skus.csv", columns=columns).market.values
    assert values.min() > values.max() / 10


def test_report_without_counts_is_refused_with_its_columns(samples):
    with pytest.raises(ValueError, match=r"no impressions, clicks or click rate.*'Campanha', 'Custo', 'Conversões'"):
        load_market(samples / "no_counts.csv")


def test_log_without_money_is_refused_with_its_header(samples):
    with pytest.raises(ValueError, match=r"no value per click.*Columns found: 'timestamp', 'item_id', 'position'"):
        load_market(samples / "log_unnamed_index.csv")


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("api_micro_dollar.csv", {"cost": "spend_in_micro_dollar"}),
        (
            "tiktok_korean_total.xlsx",
            {
                "campaign": "캠페인 이름",
                "ad": "광고 이름",
                "impressions": "노출수",
                "clicks": "클릭수(목적지)",
                "cost": "비용",
            },
        ),
    ],
)
def test_naming_the_columns_gives_the_same_market(samples, name, columns):
    assert import_report(samples / name, columns=columns).market == load_market(samples / name)


def test_interactions_are_clicks_only_when_named(samples):
    with pytest.raises(ValueError, match=r'interactions are not clicks.*--column "clicks=Interactions"'):
        import_report(samples / "interactions_only.csv")
    market = import_report(samples / "interactions_only.csv", columns={"clicks": "interactions"}).market
    assert (market.ctrs[0], market.values[0]) == (0.8, 0.08)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("google_by_device.csv", "Read 5 data rows"),
        ("google_by_device.csv", "Skipped 2 total rows"),
        ("google_by_device.csv", "Dropped 1 ad without impressions"),
        ("google_by_device.csv", "observed cost is only a floor on value"),
        ("google_dutch.csv", "Capped the click rate at 1 for 1 ad"),
        ("meta_no_campaign.csv", "Assumed one advertiser"),
        ("amazon_search_terms.xlsx", "Found 2 ads, told apart by 'Campaign Name', 'Targeting'."),
        ("google_by_device.csv", "do not add up to the file's total: impressions 8,000, not 7,000"),
        ("google_utf16.csv", "The other rows add up to the file's total."),
        ("note_counts.csv", "Dropped 10 ads without impressions: 'rakes', 'hoes', 'spades' and 7 more."),
        ("amazon_bulk_notes.csv", "Not recognised: 'Product'."),
    ],
)
def test_notes_say_what_happened(samples, name, note):
    assert note in " ".join(import_report(samples / name).notes)


@pytest.mark.parametrize(
    ("name", "untruth"),
    [
        ("meta_average_purchase_value.csv", "revenue="),
        ("amazon_bulk_notes.csv", "Informational only"),
        ("amazon_bulk_notes.csv", "Dropped"),
        ("google_blank_ad_false_subtotal.csv", "Warning"),
    ],
)
def test_notes_say_nothing_untrue(samples, name, untruth):
    assert untruth not in " ".join(import_report(samples / name).notes)
