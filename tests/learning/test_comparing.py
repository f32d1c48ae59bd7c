"""The probe on campaigns, and several learners side by side."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.env_play import DUEL

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.reporting.run_names import run_names

CAMPAIGN = json.loads((Path(__file__).parents[1] / "data" / "reference-positions.json").read_text())["campaigns"][0]
NEWCOMER = {name: CAMPAIGN[name] for name in ("market", "rule", "payment", "auctions", "memory")}
FIRST_PRICE = {"market": DUEL, "rule": "highest-bid", "payment": "first-price", "rival_values": "uniform"}


@pytest.mark.parametrize("algo", ["ppo", "no-regret"])
@pytest.mark.slow
def test_a_learner_on_a_campaign(algo):
    """The newcomer must overbid, which `no-regret` cannot."""
    report = mme.probe(algo=algo, values="market", steps=4000, max_episodes=5000, **NEWCOMER)
    assert (report.gain > 0.8 * 1.68) == (report.verdict == "manipulable") == (algo == "ppo")
    assert (report.to_dict()["auctions"], report.settings["memory"]) == (6, True)


def test_no_regret_learns_to_shade_by_half_and_can_be_saved(tmp_path):
    report = mme.probe(algo="no-regret", steps=100_000, max_episodes=50_000, **FIRST_PRICE)
    assert report.gain == pytest.approx(500 / 12, rel=0.1)
    report.save_policy(tmp_path / "policy.zip")
    saved = mme.make_bidder(tmp_path / "policy.zip")
    assert np.array_equal(saved.probabilities, report.policy.probabilities)
    assert not mme.evaluate_bidder(saved, max_episodes=100).notes


def test_no_regret_learns_to_make_a_budget_last():
    keywords = FIRST_PRICE | {"payment": "gsp", "auctions": 10, "budget": 100, "overspend": False, "rivals": "random"}
    assert mme.probe(algo="no-regret", steps=30_000, max_episodes=10_000, **keywords).gain_low > 0


@pytest.mark.parametrize("keywords", [{}, {"rule": "random", "payment": "none"}], ids=str)
def test_judging_one_that_has_never_learned_says_so_and_clears_nothing(keywords):
    report = mme.evaluate_bidder("no-regret", max_episodes=5000, max_gain=1e3, **keywords)
    assert "never learned" in report.notes[-1]
    assert (report.verdict, report.within_max_gain) == ("inconclusive", False)


@pytest.fixture(scope="module")
def runs():
    return [mme.probe(algo="no-regret", seed=seed, steps=2000, max_episodes=500, **FIRST_PRICE) for seed in range(3)]


def test_runs_are_named_by_what_differs(runs):
    first = runs[0]
    assert run_names(runs[:2]) == ["highest-bid, seed 0", "highest-bid, seed 1"]
    assert run_names([first, replace(first, algo="ppo", steps=9)]) == ["no-regret", "ppo"]
    assert run_names([first, replace(first, payment="gsp", delta=0.3)]) == ["first-price", "gsp"]  # Neither takes a δ.
    assert run_names([first, replace(first, settings=first.settings | {"budget": 50.0})]) == ["no budget", "budget 50"]


def test_seeds_are_one_curve_in_a_band(runs):
    ax = mme.plot_learning([*runs, replace(runs[0], algo="ppo")])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["no-regret (3 seeds)", "ppo"]
    (band,), gains = ax.collections, np.array([[point.gain for point in run.curve] for run in runs])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), gains.mean(axis=0))
    assert np.ptp(band.get_paths()[0].vertices[:, 1]) == pytest.approx(np.ptp(gains))


@pytest.mark.slow
def test_the_command_runs_every_algorithm_on_every_seed_of_a_campaign(tmp_path, capsys):
    flags = "--algo ppo --algo no-regret --seed 3 --seed 4 --steps 300 --max-episodes 200 --payment gsp --auctions 3"
    terms = "--memory --budget 500 --no-overspend --rival-budgets 300 --rivals pacing --target-roas 1.5"
    assert main(["probe", *flags.split(), *terms.split(), "--out", str(tmp_path)]) == 0
    assert "per campaign" in capsys.readouterr().out
    stored = mme.load_result(tmp_path / "probe.json")
    assert [(one["algo"], one["seed"]) for one in stored["results"]] == [
        (algo, seed) for algo in ("ppo", "no-regret") for seed in (3, 4)
    ]
    wanted = {
        "memory": True,
        "budget": 500,
        "overspend": False,
        "rival_budgets": 300,
        "target_roas": 1.5,
        "rivals": "pacing",
    }
    for result in stored["results"]:
        assert result["settings"].items() >= wanted.items()
        assert mme.make_bidder(tmp_path / result["policy"])
