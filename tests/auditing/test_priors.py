"""Audits with drawn values, drawn click rates and rivals that lie, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import mab_mech_env as mme
from mab_mech_env.cli import main

FIRST_PRICE = mme.make_mechanism("highest-bid", payment="first-price")
SECOND_PRICE = mme.make_mechanism("highest-bid", payment="second-price")
PAIR = mme.Market([0.9, 0.5], [0.01, 0.01], [0, 1], 100)  # The winner expects one click.


def assert_gain(report, gain, bid=None):
    """The search may fall 3% short of the best lie."""
    assert report.verdict == "manipulable"
    assert report.gain_low <= gain
    assert report.gain_high >= 0.97 * gain
    assert report.gain == pytest.approx(gain, rel=0.05)
    assert bid is None or report.best_bids[0] == pytest.approx(bid, abs=0.06)


@pytest.mark.parametrize("power", [1, 2])
def test_first_price_against_a_scipy_distribution(power):
    """A rival below b with chance bᵏ makes the best bid k·v / (k + 1)."""
    bid = power * 0.9 / (power + 1)
    assert_gain(mme.audit(FIRST_PRICE, PAIR, rival_values=stats.beta(power, 1)), (0.9 - bid) * bid**power, bid)


def test_second_price_is_cleared_under_any_priors():
    report = mme.audit(SECOND_PRICE, PAIR, values="around", rival_values=stats.beta(2, 5), ctrs="around", rivals=0.8)
    assert report.verdict == "no-gain-found"


@pytest.mark.parametrize(
    ("rivals", "to_beat"), [(0.6, 0.3), ("shading,factor=0.2", 0.1), ([0.77], 0.77), ({1: 1.4}, 0.7)]
)
def test_lie_sits_just_above_what_the_rival_really_bids(rivals, to_beat):
    report = mme.audit(FIRST_PRICE, PAIR, rivals=rivals)
    assert report.exact
    assert report.gain == pytest.approx(0.9 - to_beat, abs=1e-4)


@pytest.mark.parametrize(
    ("keywords", "gain"),
    [
        ({"rivals": "random"}, 0.45**2),
        ({"rivals": lambda values: values**2, "rival_values": "uniform"}, 0.6 * 0.3**0.5),
    ],
)
def test_rival_with_a_policy(keywords, gain):
    assert_gain(mme.audit(FIRST_PRICE, PAIR, **keywords), gain)


def test_dict_of_rivals_holds_for_whoever_is_one():
    first, second = mme.audit(FIRST_PRICE, PAIR, advertiser=None, rivals={0: 0.1, 1: 0.2})
    assert (first.gain, second.gain) == pytest.approx((0.9 - 0.1, 0.5 - 0.09), abs=1e-4)


def test_drawn_click_rates_scale_the_gain_by_their_mean():
    report = mme.audit(FIRST_PRICE, PAIR, ctrs=[[0.02, 0.5], [0.06, 0.5]])
    assert not report.exact
    assert_gain(report, 4 * 0.4, 0.5)


def test_own_values_from_a_table_are_each_audited():
    report = mme.audit(FIRST_PRICE, PAIR.replace(values=[0.7, 0.5]), values=[[0.6, 0], [0.8, 0], [0.3, 0]])
    assert (report.values[0], report.search["types"]) == (0.8, 3)
    assert (report.gain, report.mean_gain) == pytest.approx((0.3, (0.1 + 0.3) / 3), abs=1e-3)


def test_correlated_values_tell_the_advertiser_what_to_beat():
    """Against the rival's values at large, the best lie at 0.8 would gain only 0.35, by a bid of 0.1."""
    table = [[0.8, 0.1], [0.6, 0.5]]
    report = mme.audit(FIRST_PRICE, PAIR, values=table, rival_values=table)
    assert report.profile.tolist() == [0.8, 0.1]
    assert (report.gain, report.mean_gain) == pytest.approx((0.7, 0.4), abs=1e-4)


def test_rows_with_the_same_own_values_stay_a_mixture():
    table = [[0.8, 0.1], [0.8, 0.5]]
    assert_gain(mme.audit(FIRST_PRICE, PAIR.replace(values=[0.8, 0.5]), values=table, rival_values=table), 0.35, 0.1)


def test_one_function_for_both_is_audited_profile_by_profile(tmp_path):
    def common(rng, n):
        return rng.uniform(0.5, 1, (n, 1)) * [1, 0.5]

    report = mme.audit(FIRST_PRICE, PAIR, values=common, rival_values=common)
    assert report.gain == pytest.approx(report.profile[0] / 2, abs=1e-4)
    assert report.mean_gain == pytest.approx(0.375, abs=4 * 0.072 / np.sqrt(report.search["types"]))
    assert mme.audit(SECOND_PRICE, PAIR, values=common, rival_values=common).verdict == "no-gain-found"
    report.save_page(tmp_path / "page.html")
    assert "audited one by one" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_command_stores_a_table_and_does_not_reuse_the_result_of_another(tmp_path, capsys):
    mme.save_market(PAIR, tmp_path / "pair.toml")
    command = ["audit", "--market", tmp_path / "pair.toml", "--rule", "highest-bid", "--payment", "first-price"]
    command += ["--advertiser", 0, "--rival-values", tmp_path / "log.csv", "--rivals", "shading,factor=0.5"]
    for rival in (0.2, 0.6):
        (tmp_path / "log.csv").write_text(f"0,{rival}\n")
        assert main([*map(str, command), "--out", str(tmp_path / "out"), "--workers", "1", "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["settings"]["rival_values"] == [[0, rival]]
        assert result["results"][0]["gain"] == pytest.approx(0.9 - rival / 2, abs=1e-4)


@pytest.mark.parametrize("keywords", [{"values": "around"}, {"values": [[0.3, 0.3]]}, {"ctrs": "around"}])
def test_clones_need_the_markets_own_ads(keywords):
    with pytest.raises(ValueError, match="cannot be combined"):
        mme.audit(FIRST_PRICE, PAIR, clones=2, **keywords)
