import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mab_mech_env._base import limits
from mab_mech_env.ads.market import Market
from mab_mech_env.ads.market_file import save_market
from mab_mech_env.ads.presets import PRESETS
from mab_mech_env.factories.markets import load_market

STORED = Path(__file__).parents[1] / "importing" / "data" / "format_1.toml"
BY_HAND = """\
format = 1
horizon = 1e3
max_bid = 2

[[ads]]
name = "boots"
advertiser = "Ödön"
value = 1
ctr = 0.3

[[ads]]
name = "tents"
advertiser = "Birch"
value = 0.5
ctr = 0.6
"""
AWKWARD = ['say "hi"', "[[ads]]", "[bold]<b>x</b>", "=1+1", "a\\b\nformat = 2\r", " \x1b[31m\x00", "e\u0301", "é", ""]


@pytest.mark.parametrize(
    "market",
    [
        *(preset.market for preset in PRESETS.values()),
        Market(np.arange(9) / 9, [1e-9] * 9, range(8, -1, -1), 10**15, ad_names=AWKWARD, advertiser_names=AWKWARD),
        Market([1, 0, 1], [0, 1, 0.1], [1, 0, 1], 1, quality=[1, 2, 3], advertiser_names=["twin", "twin"]),
    ],
)
def test_save_and_load_round_trip(tmp_path, market):
    for name in ("market.toml", "no_extension"):
        save_market(market, tmp_path / name)
        assert load_market(tmp_path / name) == market


def test_stored_format_1_file_opens():
    assert load_market(STORED) == Market(
        values=[2, 0.9, 1.25],
        ctrs=[0.02, 0.05, 0.0125],
        owners=[1, 0, 1],
        horizon=50_000,
        max_bid=4,
        quality=[7, 9, 4],
        ad_names=["tents", "[boots]", "stoves"],
        advertiser_names=["Alder", 'Björk & "Sons"'],
    )


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_file_typed_by_hand(tmp_path, encoding, newline):
    (tmp_path / "m.TOML").write_text(BY_HAND, encoding=encoding, newline=newline)
    names = {"ad_names": ["boots", "tents"], "advertiser_names": ["Ödön", "Birch"]}
    assert load_market(tmp_path / "m.TOML") == Market([1, 0.5], [0.3, 0.6], [0, 1], 1000, max_bid=2, **names)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizn", "unknown key 'horizn'; did you mean 'horizon'"),
        ("format", "formt", "unknown key 'formt'"),
        ("ctr = 0.6", "ctr = 0.6\nqualty = 2", r"number 2 \('tents'\): unknown key 'qualty'; did you mean 'quality'"),
        ("ctr = 0.6", "ctr = 0.6\nhorizon = 2", "'horizon' belongs above"),
        ("ctr = 0.6", "", r"\('tents'\): the key 'ctr' is missing"),
        ("ctr = 0.6", "ctr = 6", "'ctr' should be less than or equal to 1, got 6"),
        ("ctr = 0.6", "ctr = true", "'ctr' should be a valid number"),
        ("value = 1", "value = nan", "'value' should be a finite number"),
        ("value = 1", 'value = "1"', "'value' should be a valid number"),
        ("value = 1", "value = 3", "'value' is 3, above max_bid = 2"),
        ("1e3", "2.5", "horizon must be a whole number"),
        ("format = 1", "", "'format' is missing"),
        ("format = 1", "format = 2\nnew_key = 0", "format 2 is newer"),
        ("0.3", "0,3", "not valid TOML.*line 9"),
        ('"Birch"', "1", "a name in some ads and a number in others"),
        ("max_bid = 2", 'advertisers = ["Ödön", "Birk"]', "'Birch', which is not in 'advertisers'; did you mean"),
        ("max_bid = 2", 'advertisers = ["Ödön", "Birch", "Cedar"]', "'Cedar', who has no ads"),
    ],
)
def test_error_names_file_key_and_cause(tmp_path, old, new, message):
    (tmp_path / "m.toml").write_text(BY_HAND.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=rf"m\.toml: .*{message}"):
        load_market(tmp_path / "m.toml")


def test_limit_on_ads(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ADS", 2)
    with pytest.raises(ValueError, match="3 ads are more than the limit of 2"):
        load_market(STORED)


@pytest.mark.parametrize(
    ("market", "message"),
    [("dmeo", "did you mean 'demo'"), ("gone.toml", "cannot read gone.toml"), (".", "cannot read"), (3, "must be")],
)
def test_what_names_no_market(market, message):
    with pytest.raises(ValueError, match=message):
        load_market(market)


def test_ipinyou_preset():
    market = load_market("ipinyou")
    assert market.advertiser_names == ("1458", "2259", "2261", "2821", "2997", "3358", "3386", "3427", "3476")
    assert market.owners.tolist() == list(range(9))
    assert market.values.tolist() == [86.55, 277.70, 297.64, 140.07, 14.21, 118.51, 105.52, 109.16, 151.98]
    impressions = [3083056, 835556, 687617, 1322561, 312437, 1742104, 2847802, 2593765, 1970360]
    assert market.ctrs * impressions == pytest.approx([2454, 280, 207, 843, 1386, 1358, 2076, 1926, 1027], rel=1e-12)
    assert (market.horizon, market.max_bid) == (10**7, 595.28)


def test_a_preset_loads_no_file_reader():
    code = "import sys, mab_mech_env; mab_mech_env.load_market('demo'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "mab_mech_env.factories.markets" in loaded
    assert not {"pydantic", "python_calamine", "tomli_w", "charset_normalizer"} & set(loaded)
