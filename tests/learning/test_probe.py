import random

import numpy as np
import pytest
import torch
from scipy import stats

import mab_mech_env as mme


@pytest.mark.slow
def test_it_learns_the_truth_under_all():
    report = mme.probe(steps=150_000)
    assert report.verdict == "no-gain-found"
    assert report.bid_error <= 0.03 < 0.2 < report.curve[0].bid_error
    assert mme.evaluate_bidder(report.policy, seed=1).bid_error == pytest.approx(report.bid_error, rel=0.05)


@pytest.mark.slow
def test_it_learns_most_of_the_best_lie_under_proportional():
    report = mme.probe(rule="proportional", steps=150_000)
    assert report.verdict == "manipulable"
    assert 0.9 * 3.41 <= report.gain <= 1.03 * 3.41


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 4000), ("a2c", 4000), ("sac", 3000)])
@pytest.mark.slow
def test_every_algorithm_catches_first_price(algo, steps, tmp_path):
    report = mme.probe(payment="first-price", algo=algo, steps=steps, max_episodes=20_000)
    assert report.verdict == "manipulable"
    assert report.curve[-1].gain > report.curve[0].gain + 10
    report.save_policy(tmp_path / "policy.zip")
    saved, live = (
        mme.evaluate_bidder(policy, payment="first-price", max_episodes=2000)
        for policy in (tmp_path / "policy.zip", report.policy)
    )
    assert saved.gain == live.gain


def test_the_realised_reward_does_not_accuse_all():
    assert mme.probe(reward="realized", steps=8000).verdict == "inconclusive"


@pytest.mark.parametrize("rule", ["all", "proportional"])
def test_an_untrained_policy_clears_nothing(rule):
    report = mme.probe(rule=rule, steps=0)
    assert (report.verdict, report.steps) == ("inconclusive", 0)


def test_a_seed_reproduces_and_global_generators_are_left_alone():
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    before = states()
    first, again, other = (mme.probe(seed=seed, steps=500, max_episodes=1000).gain for seed in (1, 1, 2))
    assert first == again != other
    assert states() == before


@pytest.mark.slow
def test_self_play_finds_the_first_price_equilibrium():
    market = mme.Market([0.5, 0.5], [1, 1], [0, 1], 1)
    keywords = {"market": market, "rule": "highest-bid", "payment": "first-price", "max_episodes": 4 * 10**6}
    games = [mme.self_play(steps=100_000, seed=seed, **keywords) for seed in range(3)]
    for seats in zip(*(game.seats for game in games), strict=True):
        assert all(np.mean(abs(seat.bids - seat.values / 2)) < 0.05 for seat in seats)
        # One run's deviation gain has a standard deviation of about 0.003.
        assert np.mean([seat.deviation_gain for seat in seats]) < 0.01
    played = games[0]
    values = np.random.default_rng(0).random((2, 200_000, 1))
    highest = np.max(
        [mme.make_bidder(seat.policy)(own) for seat, own in zip(played.seats, values, strict=True)], axis=0
    )
    assert abs(played.revenue.mean - highest.mean()) < 4.5 * np.hypot(played.revenue.standard_error, stats.sem(highest))
    for estimate in (played.truthful_revenue, played.truthful_welfare):
        assert abs(estimate.mean - 2 / 3) < 4.5 * estimate.standard_error


@pytest.mark.slow
def test_self_play_measures_what_an_untrained_seat_leaves():
    # Under ALL, bidding b at values v loses Q((b − v)∘μ), whatever the rivals do. Untrained, b is about 1/2.
    seat = mme.self_play(steps=0, max_episodes=4 * 10**6).seats[0]
    scale, squares = (1 - 0.1 / 1.9) * 900 / 2, (0.3**2 + 0.8**2) / 12
    assert seat.deviation_gain == pytest.approx(scale * squares * (1 / 4 - 1 / 16), rel=0.05)


@pytest.mark.parametrize(
    ("function", "keywords"),
    [("probe", {"algo": "dqn"}), ("probe", {"steps": -1}), ("probe", {"rules": "all"}), ("self_play", {"rivals": 0.5})],
)
def test_bad_arguments_are_named(function, keywords):
    with pytest.raises(TypeError if "rules" in keywords else ValueError, match=next(iter(keywords))):
        getattr(mme, function)(**keywords)


@pytest.mark.parametrize("values", ["uniform", "market"])
def test_a_bidder_that_has_learned_nothing_clears_nothing_where_bids_barely_matter(values):
    untrained = mme.probe(market="ipinyou", values=values, steps=0)
    assert -untrained.tolerance < untrained.gain_low
    assert untrained.verdict == "inconclusive"
    on_bids = mme.probe(market="ipinyou", values=values, steps=0, action="bid").policy
    assert mme.evaluate_bidder(on_bids, market="ipinyou", values=values).verdict == "inconclusive"


def test_a_small_sure_loss_is_called_a_loss():
    report = mme.evaluate_bidder(0.9, rule="linear", payment="none", tolerance=100)
    assert (report.verdict, report.gain_high < 0) == ("no-gain-found", True)
    assert "loses" in report.reason
    assert "as well as" not in report.reason


@pytest.mark.parametrize(("ads", "steps", "error"), [(40, 30_000, 0.1), (500, 1000, 0.5)])
@pytest.mark.slow
def test_one_policy_serves_many_ads(ads, steps, error, tmp_path):
    rng = np.random.default_rng(0)
    market = mme.Market(rng.random(ads + 2), rng.uniform(0.005, 0.02, ads + 2), [0] * ads + [1, 1], 10**6)
    report = mme.probe(market=market, steps=steps, max_episodes=1000)
    assert report.bid_error < error
    report.save_policy(tmp_path / "many.zip")
    assert mme.make_bidder(tmp_path / "many.zip")(report.values) == pytest.approx(report.bids, abs=1e-5)


@pytest.mark.slow
def test_the_probe_finds_the_narrow_lie_on_retail_under_a_loose_cap():
    market = mme.load_market("retail").replace(max_bid=1000)
    report = mme.probe(market=market, rule="thompson,updates=100", payment="gsp", values="market")
    assert (report.verdict, report.settings["action"]) == ("manipulable", "multiplier")
    assert report.gain > 0.9 * 499


def test_a_bidder_that_only_stays_at_the_truth_clears_nothing():
    """The second price is truthful. But at half its value this bidder is far behind, and has no time to learn."""
    market = mme.Market([0.9, 0.89], [0.5, 0.5], [0, 1], 1000)
    report = mme.probe(market=market, rule="highest-bid", payment="gsp", values="market", steps=8)
    assert (report.verdict, report.start, report.has_learned) == ("inconclusive", 1, False)
    assert report.gain > -report.tolerance
    assert "starts from half" in report.reason


@pytest.mark.slow
def test_a_bidder_that_comes_back_from_half_its_values_clears_all():
    assert mme.probe(values="market").verdict == "no-gain-found"


@pytest.mark.parametrize(
    ("keywords", "action"),
    [
        ({"values": "around", "algo": "a2c"}, "multiplier"),
        ({"budget": 300, "algo": "sac"}, "shared"),
        ({"levels": 9}, "shared"),
    ],
)
def test_the_probe_picks_an_action_and_its_file_keeps_it(keywords, action, tmp_path):
    report = mme.probe(steps=0, max_episodes=300, payment="first-price", **keywords)
    assert (report.settings["action"], report.start) == (action, 0.5)
    assert report.bids == pytest.approx(0.5 * report.values, rel=0.5 if "levels" in keywords else 1e-4)
    report.save_policy(tmp_path / "policy.zip")
    again = mme.evaluate_bidder(tmp_path / "policy.zip", max_episodes=300)
    assert again.gain == pytest.approx(report.gain, abs=4.5 * 2**0.5 * report.standard_error)
