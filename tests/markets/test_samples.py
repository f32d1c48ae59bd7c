"""Invented reports in the layouts of real exports, against answers worked out apart from the code."""

import json
from pathlib import Path

import pytest

from mab_mech_env.factories.markets import load_market, load_market_with_notes
from mab_mech_env.importing.reports import import_report

EXPECTED = json.loads((Path(__file__).parent / "data" / "expected.json").read_bytes())


@pytest.mark.parametrize("name", [name for name in EXPECTED if "refused" not in EXPECTED[name]])
def test_sample_gives_its_expected_market(samples, name):
    expected, imported = EXPECTED[name], import_report(samples / name)
    market = imported.market
    assert (imported.impressions, imported.clicks) == (expected.get("impressions"), expected.get("clicks"))
    assert (market.n_ads, market.n_advertisers) == (expected["ads"], expected["advertisers"])
    if name != "one_impression_wins.csv":  # It is there for its warning.
        assert market.ctrs == pytest.approx(expected["ctrs"])
        assert market.values == pytest.approx(expected["values"])
        assert market.max_bid == pytest.approx(2 * max(expected["values"]))
    if "names" in expected:
        assert list(market.ad_names) == expected["names"]
    assert market.horizon == expected.get("impressions", 10**6)
    assert load_market_with_notes(str(samples / name)) == (market, list(imported.notes))


def test_report_without_counts_is_refused_with_its_columns(samples):
    with pytest.raises(ValueError, match=r"no impressions, clicks or click rate.*'Campanha', 'Custo', 'Conversões'"):
        load_market(samples / "no_counts.csv")


def test_log_of_single_clicks_is_refused_with_its_header(samples):
    with pytest.raises(ValueError, match=r"no impressions.*Columns found: 'timestamp', 'item_id', 'position'"):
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
        ("amazon_search_terms.xlsx", "value is below cost for 1 ad ('oak tray')"),
        ("amazon_search_terms.xlsx", "Summed 3 rows into 2 ads, across 'Customer Search Term'."),
        ("google_by_device.csv", "do not add up to the file's total on line 9 ('Total: Keywords')"),
        ("google_utf16.csv", "add up to the file's total on line 6 ('Total - filtered'), but"),
        ("one_impression_wins.csv", "Warning: the best ad, 'pots for ferns near me', rests on 1 impression"),
        ("one_impression_wins.csv", "--min-impressions"),
        ("note_counts.csv", "Dropped 10 ads without impressions: 'rakes', 'hoes', 'spades' and 7 more."),
        ("amazon_bulk_notes.csv", "Not used: 'Product', 'Match Type'."),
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
        ("amazon_search_terms.xlsx", "equals the sum"),
        ("google_blank_ad_false_subtotal.csv", "subtotal"),
    ],
)
def test_notes_say_nothing_untrue(samples, name, untruth):
    assert untruth not in " ".join(import_report(samples / name).notes)
