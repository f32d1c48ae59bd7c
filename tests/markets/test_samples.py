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
    assert market.ctrs == pytest.approx(expected["ctrs"])
    assert market.values == pytest.approx(expected["values"])
    assert market.max_bid == pytest.approx(2 * max(expected["values"]))
    assert market.horizon == expected.get("impressions", 10**6)
    assert load_market_with_notes(str(samples / name)) == (market, list(imported.notes))


def test_report_without_counts_is_refused_with_its_columns(samples):
    with pytest.raises(ValueError, match=r"no impressions, clicks or click rate.*'Campanha', 'Custo', 'Conversões'"):
        load_market(samples / "no_counts.csv")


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
    ],
)
def test_notes_say_what_happened(samples, name, note):
    assert note in " ".join(import_report(samples / name).notes)
