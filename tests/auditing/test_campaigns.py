"""Audits of a series of auctions."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.env_play import SHORT
from support.laws import assert_mean
from support.users_rules import OwnGsp

import mab_mech_env as mme
from mab_mech_env.cli import main

TRUTH = json.loads((Path(__file__).parents[1] / "data" / "reference-positions.json").read_text())["campaigns"][0]
NEWCOMER, BAYES = mme.Market(**TRUTH["market"]), mme.make_mechanism("bayes", payment="gsp")


def exact_utility(schedule):
    """Advertiser 0's, by following every count of clicks."""
    from scipy.stats import binom

    states, total = {(0, 0, 0, 0): 1.0}, 0.0
    for bid in schedule:
        following = {}
        for (ours, our_shown, theirs, their_shown), chance in states.items():
            weight, to_beat = (ours + 1) / (our_shown + 2), 0.62 * (theirs + 1) / (their_shown + 2)
            wins = bid * weight >= to_beat
            total += chance * wins * 5 * 0.9 * (0.5 - to_beat / weight)
            for hits, mass in enumerate(binom.pmf(range(6), 5, 0.9 if wins else 0.6)):
                state = (
                    (ours + hits, our_shown + 5, theirs, their_shown)
                    if wins
                    else (ours, our_shown, theirs + hits, their_shown + 5)
                )
                following[state] = following.get(state, 0) + chance * mass
        states = following
    return total


@pytest.mark.slow
def test_it_finds_the_newcomers_overbid():
    report, truthful = mme.audit(BAYES, NEWCOMER, auctions=6, memory=True), exact_utility([0.5] * 6)
    assert truthful == pytest.approx(0.5 * TRUTH["clicks"][0] - TRUTH["payments"][0], abs=1e-5)
    assert (report.verdict, report.best_bids.shape, report.values.tolist()) == ("manipulable", (6, 1), [0.5])
    assert 1.6 <= report.gain_low <= exact_utility(report.best_bids[:, 0]) - truthful <= report.gain_high
    assert report.estimates[0] == report.truthful_estimates[0] == 0.5
    assert_mean(np.array([report.estimates[1]] * 2), (1 + 4.5) / 7, slack=0.01)
    assert report.truthful_estimates[1] == 0.5
    assert "per campaign" in report.reason


def test_without_memory_the_same_campaign_is_cleared():
    report = mme.audit(BAYES, NEWCOMER, auctions=6)
    assert (report.verdict, report.best_bids.tolist(), report.estimates) == ("no-gain-found", [[0.5]] * 6, None)


def test_without_memory_a_campaign_is_its_auction_repeated():
    mechanism = mme.make_mechanism("all", payment="first-price")
    one, five = (mme.audit(mechanism, "demo", auctions=count, tolerance=2, max_gain=400) for count in (None, 5))
    assert (five.gain, five.truthful_utility, five.tolerance) == pytest.approx((5 * one.gain, 0, 2))
    assert (one.within_max_gain, five.within_max_gain, five.max_gain) == (True, False, 400)


@pytest.mark.parametrize("payment", ["vcg", "implicit"])
def test_a_mechanism_with_nothing_to_learn_is_not_accused_with_memory(payment):
    market = mme.Market([0.9, 0.5, 0.7], [0.4, 0.7, 0.9], [0, 1, 2], 20, positions=[1, 0.5])
    report = mme.audit(mme.make_mechanism("oracle", payment=payment), market, auctions=3, memory=True, tolerance=0.2)
    assert report.verdict == "no-gain-found"


@pytest.mark.parametrize(
    ("payment", "keywords"),
    [
        ("gsp", {"advertiser": [0, 1]}),
        ("first-price", {"rival_values": "uniform"}),
        (OwnGsp(), {}),
        ("none", {"auctions": 1}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_gain_is_what_the_environment_pays_for_that_schedule(payment, keywords):
    keywords = {"auctions": 3, "memory": True} | keywords
    game = {"market": SHORT | {"positions": [1, 0.6]}, "rule": "bayes,updates=2", "payment": payment}
    report = mme.audit(
        mme.make_mechanism(game["rule"], payment=payment), game["market"], max_episodes=60_000, **keywords
    )
    auctions, ads = report.best_bids.shape

    def scheduled(seen):
        return report.best_bids[np.rint((1 - seen[..., -1]) * auctions).astype(int) % auctions]

    played = mme.evaluate_bidder(scheduled, values="market", max_episodes=20_000, **game, **keywords)
    assert report.verdict == "manipulable"
    assert max(report.gain_low, played.gain_low) <= min(report.gain_high, played.gain_high)
    assert ads == len(report.values)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"auctions": 0}, "auctions must be"),
        ({"memory": True, "clones": 2}, "clones"),
        ({"memory": True, "values": "uniform"}, "given values"),
        ({"memory": True, "risk_aversion": 1}, "risk_aversion"),
    ],
)
def test_what_does_not_fit_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        mme.audit(BAYES, NEWCOMER, **keywords)


@pytest.mark.parametrize(
    ("flags", "said", "drawn"),
    [
        (["--memory"], "the schedule bids", "The schedule, and what it buys"),
        ([], "per campaign", "The utility landscape"),
        (
            ["--memory", "--bidder", "shading,factor=1.5", "--values", "market"],
            "Nothing was searched",
            "Auctions per campaign: 6",
        ),
    ],
)
def test_the_command(flags, said, drawn, tmp_path, capsys):
    mme.save_market(NEWCOMER, tmp_path / "market.toml")
    mechanism = ["--market", str(tmp_path / "market.toml"), "--rule", "bayes", "--payment", "gsp", "--advertiser", "0"]
    assert (
        main(["audit", *mechanism, "--auctions", "6", *flags, "--max-episodes", "40000", "--out", str(tmp_path)]) == 0
    )
    assert said in capsys.readouterr().out
    assert drawn in (tmp_path / "audit.html").read_text(encoding="utf-8")
    stored = mme.load_result(tmp_path / "audit.json")
    assert (
        (stored["results"][0]["verdict"] == "manipulable") == ("--memory" in flags) == ("--memory" in stored["repeat"])
    )
