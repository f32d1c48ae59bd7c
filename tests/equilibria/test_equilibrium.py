"""`equilibrium` against closed forms, and its strategies as rivals."""

import json
import re
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.core.bid_functions import LEAD_KNOTS, BidFunctions

GRID = np.linspace(0.0025, 0.9975, 200)
LLG = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "llg_equilibrium.py"))


def highest(bids):
    return np.eye(bids.shape[1])[bids.argmax(axis=1)]


def first_price(bidders=2):
    return mme.make_domain(highest, values=[0.5] * bidders, payment="first-price", batched=True)


def error(strategy, known, values=GRID):
    return np.sqrt(np.mean((strategy(values[:, None])[:, 0] - known(values)) ** 2))


@pytest.fixture(scope="module")
def halves():
    return mme.equilibrium(first_price(), values="uniform", max_episodes=8_000_000)


def test_two_first_price_bidders_bid_half_and_pay_what_second_prices_would(halves):
    assert halves.converged
    assert max(error(one, lambda values: values / 2) for one in halves.strategies) < 0.01
    assert halves.revenue.mean == pytest.approx(1 / 3, rel=0.02)
    for figure in (halves.truthful_revenue, halves.truthful_welfare):
        assert figure.mean == pytest.approx(2 / 3, abs=3 * figure.standard_error)
    assert halves.regret.kind == "interim"
    assert halves.revenue_path[[0, -1]] == pytest.approx([2 / 3, 1 / 3], rel=0.03)


@pytest.mark.slow
def test_a_curved_equilibrium_of_gsp():
    market = mme.Market(values=[0.5] * 3, ctrs=[1] * 3, owners=[0, 1, 2], horizon=1, positions=[1, 0.5])
    gsp = mme.make_mechanism("highest-bid", payment="gsp")
    found = mme.equilibrium(gsp, market, values="uniform", max_episodes=6_000_000)
    assert found.converged
    assert max(error(one, np.log1p) for one in found.strategies) < 0.01


@pytest.mark.slow
def test_the_locals_of_llg_shade_and_the_global_keeps_to_the_truth():
    found = mme.equilibrium(LLG["auction"]("nearest-vcg"), values=LLG["PRIOR"], max_episodes=20_000_000)
    assert max(error(one, LLG["EQUILIBRIA"]["nearest-vcg"]) for one in found.strategies[:2]) < 0.01
    assert found.strategies[2].is_truthful


def test_another_prior():
    law = stats.beta(2, 1)
    found = mme.equilibrium(first_price(), values=law, max_episodes=6_000_000)
    assert error(found.strategies[0], lambda values: 2 * values / 3, law.ppf(GRID)) < 0.01


@pytest.mark.parametrize(
    ("rule", "payment", "market"), [("all", "implicit", "demo"), ("shortlist", "myerson", "search")]
)
def test_a_truthful_mechanism_stays_at_the_truth(rule, payment, market):
    found = mme.equilibrium(mme.make_mechanism(rule, payment=payment), market, max_episodes=200_000)
    assert found.converged
    assert (found.revenue, found.welfare) == (found.truthful_revenue, found.truthful_welfare)


@pytest.mark.slow
def test_first_prices_lose_their_lead_on_a_realistic_market():
    mechanisms = [mme.make_mechanism("greedy", payment=payment) for payment in ("first-price", "gsp")]
    first, second = (mme.equilibrium(one, "search", max_episodes=1_000_000) for one in mechanisms)
    assert (first.converged, second.converged) == (True, True)
    assert first.truthful_revenue.mean > 1.2 * second.truthful_revenue.mean
    assert first.revenue.mean == pytest.approx(second.revenue.mean, rel=0.03)


def test_what_did_not_converge_keeps_its_figures_and_is_called_no_equilibrium(tmp_path):
    all_pay = mme.make_domain(lambda bids: (highest(bids), bids), values=[0.5, 0.5], batched=True)
    without_pure_equilibrium = mme.equilibrium(all_pay, values="market", max_episodes=140_000)
    unchecked = mme.equilibrium("all", "demo", max_episodes=100)
    for found in (without_pure_equilibrium, unchecked):
        assert (found.converged, found.reason[:18]) == (False, "Not an equilibrium")
        assert found.welfare.mean > 0
        assert "not an equilibrium" in mme.plot_bid_functions(found).get_ylabel()
        found.save_strategies(tmp_path / "saved.json")
        with pytest.warns(UserWarning, match="no equilibrium"):
            mme.load_strategies(tmp_path / "saved.json")


def test_a_check_that_is_too_small_to_search_clears_nothing_and_says_what_it_needs():
    """At the truth, a lie gains 6% of the click value here. A check of 2,000 episodes finds none of it."""
    assert not mme.equilibrium("highest-bid", "demo", max_episodes=14_000).converged

    unchecked = mme.equilibrium("all", "demo", max_episodes=100_000)
    needed = int(re.search(r"max_episodes of ([\d,]+)", unchecked.reason)[1].replace(",", ""))
    assert not unchecked.converged
    assert mme.equilibrium("all", "demo", max_episodes=needed).converged


@pytest.mark.parametrize(("payment", "delta"), [("implicit", 0.2), ("first-price", None)])
def test_results_have_a_delta_only_if_the_payment_has_one(payment, delta):
    domain = mme.make_domain(highest, values=[0.5, 0.5], payment=payment, delta=0.2, batched=True)
    found = mme.equilibrium(domain, max_episodes=1000)
    assert found.to_row()["delta"] == found.regret.to_row()["delta"] == delta


def test_the_same_seed_gives_the_same_report():
    first, again, other = (mme.equilibrium(first_price(), seed=seed, max_episodes=20_000) for seed in (1, 1, 2))
    assert first.to_dict() == again.to_dict() != other.to_dict()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"values": [[0.1, 0.2], [0.3, 0.4]]}, "needs independent values"),
        ({"max_regret": 5}, "max_regret"),
        ({"max_episodes": 0}, "max_episodes"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        mme.equilibrium(first_price(), **keywords)


def test_bid_functions_agree_with_a_literal_version():
    rng = np.random.default_rng(0)
    knots, sizes, groups = np.sort(rng.random((5, 4))), rng.random(5), np.array([0, 2, 0, 0, 1])
    by_value, by_lead = rng.normal(0, 0.3, (5, 4)), rng.normal(0, 0.3, (5, len(LEAD_KNOTS)))
    values = rng.random((50, 5))
    bids = BidFunctions(knots, by_value, by_lead, sizes, groups, 0.9).bids(values)
    for (row, item), bid in np.ndenumerate(bids):
        worths = values[row] * sizes
        others = [worths[other] for other in range(5) if other != item and groups[other] == groups[item]]
        lead = np.log(worths[item] / max(others)) if others else np.inf
        multiplier = 1 + np.interp(values[row, item], knots[item], by_value[item])
        multiplier += np.interp(lead, LEAD_KNOTS, by_lead[item])
        assert bid == pytest.approx(np.clip(values[row, item] * multiplier, 0, 0.9))


@pytest.mark.parametrize("form", ["list", "path", "dict"])
def test_strategies_serve_as_rivals(halves, tmp_path, form):
    halves.save_strategies(tmp_path / "saved.json")
    rivals = {"list": halves.strategies, "path": str(tmp_path / "saved.json"), "dict": {1: halves.strategies[1]}}[form]
    envs = gym.make_vec("mab_mech_env/Bidder-v0", 20_000, domain=first_price(), rival_values="uniform", rivals=rivals)
    envs.reset(seed=0)
    payments = envs.step(np.full((20_000, 1), 0.25))[4]["payment"]
    assert np.mean(payments > 0) == pytest.approx(0.5, abs=0.03)  # Against the truth it would win a quarter.


def test_saved_strategies_come_back_whole_and_have_no_regret(halves, tmp_path):
    halves.save_strategies(path := tmp_path / "saved.json")
    assert np.array_equal(mme.load_strategies(path)[1](GRID[:, None]), halves.strategies[1](GRID[:, None]))
    found = mme.regret(first_price(), kind="interim", strategies=path, profiles=32, max_episodes=400_000)
    assert found.mean_low < halves.max_regret * found.click_values.mean()
    with pytest.raises(ValueError, match="a strategy for each of the 3"):
        mme.audit(first_price(3), rivals=path)
    with pytest.raises(ValueError, match="from another market"):
        mme.audit("all", "demo", rivals=path)
    damaged = json.loads(path.read_text())
    damaged["strategies"][0]["by_value"] = [[0.0]]
    path.write_text(json.dumps(damaged))
    with pytest.raises(ValueError, match="damaged"):
        mme.load_strategies(path)


def test_the_command_writes_what_the_others_read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    game = ["--rule", "highest-bid", "--payment", "first-price", "--market", "one-ad-each", "--values", "uniform"]
    assert main(["equilibrium", *game, "--max-episodes", "3e5", "--max-regret", "0.05", "--out", "."]) == 0
    assert "several equilibria" in capsys.readouterr().out
    document = mme.load_result("equilibrium.json")
    assert mme.plot_revenue_path(document).lines[0].get_ydata().tolist() == document["results"][0]["revenue_path"]
    assert Path("equilibrium.png").stat().st_size > 10_000
    regrets = []
    for strategy in ("strategies.json", "truthful"):
        flags = ["--kind", "interim", "--strategy", strategy, "--profiles", "16", "--max-episodes", "2e4", "--json"]
        assert main(["regret", *game, *flags]) == 0
        regrets.append(json.loads(capsys.readouterr().out)["results"][0]["mean"])
    assert regrets[0] < regrets[1] / 5


@pytest.mark.parametrize(("max_regret", "stays"), [(0.005, True), (1e-5, False)])
def test_a_trace_of_a_gain_moves_bids_only_if_that_much_regret_matters(max_regret, stays):
    def nearly_truthful(bids):
        """Each buys as much as it bids, so the best bid is the value over 1.02, and gains 0.02% of the click value."""
        return bids, 0.51 * bids**2

    domain = mme.make_domain(nearly_truthful, values=[0.5, 0.5], batched=True)
    found = mme.equilibrium(domain, values="uniform", max_regret=max_regret, max_episodes=400_000)
    assert error(found.strategies[0], lambda values: values / (1 if stays else 1.02)) < 0.003
