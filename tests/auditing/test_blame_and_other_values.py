import json
import re
from pathlib import Path

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.testing import assert_truthful

RETAIL = Path(__file__).parents[1] / "data" / "retail.toml"


class OwnMDelta(mme.Payment):
    def perturb(self, uniforms):
        resampled = uniforms < 0.1
        return np.where(resampled, (10 * uniforms) ** (1 / 0.9), 1), resampled

    def charge(self, outcome, setting):
        return setting.per_advertiser(outcome.bids * outcome.clicks) * np.where(outcome.resampled, -9, 1)

    def bounds(self, setting):
        return -9 * setting.horizon, setting.horizon


def test_a_slight_cycle_does_not_take_the_blame_for_first_price():
    report = mme.audit(mme.make_mechanism("greedy", payment="first-price"), "demo")
    assert (report.fault, report.gain) == ("both", pytest.approx(169, abs=1))
    assert report.cycle.regret_floor < 0.1
    assert report.reason.index("mainly in the payment") < report.reason.index("rule is at fault too")


def test_first_prices_on_a_monotone_rule_are_said_to_cause_nearly_all_of_the_gain():
    """Under the truthful payment no lie gains anything, so only the integral's error keeps the share below 100%."""
    report = mme.audit(mme.make_mechanism("linear", payment="first-price"), "demo")
    assert report.fault == "payment"
    assert re.search(r"could be truthful, (all|at least (8[7-9]|9\d)%) of this gain would vanish", report.reason)


def test_second_prices_are_not_blamed_for_the_rule():
    assert mme.audit(mme.make_mechanism("greedy,explore=8", payment="second-price"), "demo").fault == "rule"


@pytest.mark.parametrize("sees_cycles", [True, False])
@pytest.mark.slow
def test_a_users_m_delta_is_never_blamed(monkeypatch, sees_cycles):
    if not sees_cycles:
        monkeypatch.setattr("mab_mech_env.auditing.monotonicity.search_cycle", lambda *_: None)
    report = mme.audit(mme.make_mechanism("greedy,explore=8", payment=OwnMDelta()), "demo")
    assert (report.verdict, report.fault) == ("manipulable", "rule")


@pytest.mark.slow
def test_a_lie_at_other_values_is_verified():
    mechanism, market = mme.make_mechanism("greedy,reserve=0.2", payment="second-price"), mme.load_market(RETAIL)
    report = mme.audit(mechanism, market, advertiser=1)
    other, values, bids = report.elsewhere, market.values.copy(), market.values.copy()
    assert report.gain_high < report.tolerance
    assert (other.verdict, other.advertiser, other.elsewhere) == ("manipulable", 1, None)
    values[market.ads_of(1)], bids[market.ads_of(1)] = other.values, other.best_bids
    lying, truthful = (mme.expected(mechanism, market.replace(values=values), one) for one in (bids, None))
    assert lying.utilities[1] - truthful.utilities[1] == pytest.approx(other.gain)
    assert other.gain > 900


@pytest.mark.parametrize("exact", [True, False])
def test_a_cleared_advertiser_keeps_its_verdict_but_passes_only_the_gate_for_its_own_values(exact):
    mechanism = mme.make_mechanism("highest-bid", payment="second-price")
    with pytest.raises(AssertionError, match="advertiser 1 is manipulable at other values"):
        assert_truthful(mechanism, "demo", advertiser=1, exact=exact)
    (report,) = assert_truthful(mechanism, "demo", advertiser=1, exact=exact, max_gain=1)
    assert (report.verdict, report.elsewhere.verdict) == ("no-gain-found", "manipulable")
    assert json.loads(json.dumps(report.to_dict()))["elsewhere"]["gain"] > 1
    assert mme.audit(mme.make_mechanism("all"), "demo", exact=exact).elsewhere is None


def test_no_view_of_a_report_hides_its_lie_elsewhere():
    report = mme.audit(mme.make_mechanism("highest-bid", payment="second-price"), "demo", advertiser=1)
    assert report.verdict == "no-gain-found"
    assert f"values were different, a lie would gain {report.elsewhere.gain:.4g} per" in report.reason
    assert f"elsewhere_gain={report.elsewhere.gain:.4g}" in repr(report)
    for shown in (report, report.to_dict()):
        assert [text.get_text() for text in mme.plot_gains(shown).texts] == ["pays at other values"]


def test_the_command_says_what_it_did_not_clear(capsys, tmp_path):
    line = ["audit", "--out", str(tmp_path), "--max-gain", "1"]
    assert main([*line, "--rule", "highest-bid", "--payment", "second-price", "--advertiser", "1"]) == 0
    said = capsys.readouterr()
    assert "gain at other values" in said.out
    assert "Yes, at other values" in (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert main([*line, "--bidder", "truthful"]) == 0
    assert "Nothing was searched" in capsys.readouterr().out
    assert "Nothing was searched" in (tmp_path / "audit.html").read_text(encoding="utf-8")
