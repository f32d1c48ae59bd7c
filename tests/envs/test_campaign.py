"""What a campaign carries over, what it shows, and its budget."""

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, CERTAIN, DEMO, DUEL, identical, rollout, started, started_batch
from support.laws import assert_mean

import mab_mech_env as mme

ALONE = {"values": [1.0], "ctrs": [1], "owners": [0], "horizon": 10}


def remaining(observation, budget):
    return budget * observation[..., -1] / (1 - observation[..., -1])


def test_observations_worked_out_by_hand():
    env, first = started(CAMPAIGN, auctions=4, budget=10, **CERTAIN)
    # Value, last bid, clicks, impressions, payment, time left, budget left.
    np.testing.assert_allclose(first, [0.75, 0, 0, 0, 0.5, 1, 0.5])
    np.testing.assert_allclose(env.step([0.25])[0], [0.75, 0.25, 1, 1, 0.6, 0.75, 7.5 / 17.5], rtol=1e-6)
    np.testing.assert_allclose(env.step([0.0625])[0], [0.75, 0.0625, 0, 0, 0.5, 0.5, 7.5 / 17.5], rtol=1e-6)
    assert np.array_equal(env.reset()[0], first)


def test_the_history_is_the_seats_own_last_auction():
    env, first = started(CAMPAIGN, advertiser=1, market=DEMO | {"max_bid": 2}, delta=0.5)
    for _ in range(10):
        seen, _, _, _, info = env.step([0.2, 0.9])
        payment = info["payment"] / 2000
        counts = np.concatenate([info["clicks"], info["impressions"]]) / 1000
        squashed = (1 + payment / (1 + abs(payment))) / 2
        np.testing.assert_allclose(seen[:-1], [*first[:2], 0.2, 0.9, *counts, squashed], rtol=1e-6)


def test_values_and_click_rates_last_for_the_episode_only():
    keywords = {"ctrs": "uniform", "rival_values": "uniform", "observe": ["ctrs", "rival_bids"]}
    env, first = started(CAMPAIGN, auctions=5, **keywords)
    assert all(np.array_equal(env.step([0.5, 0.5])[0][:8], first[:8]) for _ in range(5))
    assert np.all(env.reset()[0][:8] != first[:8])


@pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
def test_rivals_values_show_only_through_the_outcome(env_id):
    def seen(rival_values, **keywords):
        market = DEMO | {"values": [0.9, 0.7, *rival_values]}
        return rollout(gym.make(env_id, market=market, **keywords), seed=0)

    low, high = [0.1, 0.2], [0.8, 0.9]
    for keywords in ({"rule": "random"}, {"rivals": [0.4, 0.4]}):  # Either way they cannot move the outcome.
        assert identical(seen(low, **keywords), seen(high, **keywords))
    assert identical(seen(low)[0], seen(high)[0])
    assert not identical(seen(low), seen(high))
    assert not identical(seen(low, observe=["rival_bids"])[0], seen(high, observe=["rival_bids"])[0])


def test_rivals_values_do_not_show_in_the_parallel_environment():
    def seen(rival_values):
        market = DEMO | {"values": [0.9, 0.7, *rival_values]}
        env = mme.parallel_env(market=market, values="market", auctions=3, budget=1e6)
        steps = [env.reset(seed=0), *(env.step(dict.fromkeys(env.agents, (0.5, 0.5))) for _ in range(3))]
        return [[part["advertiser_0"] for part in step] for step in steps]

    assert identical(seen([0.1, 0.2]), seen([0.8, 0.9]))


@pytest.mark.parametrize(("budget", "length"), [(1, 1), (5, 1), (5.01, 2), (12, 3), (15, 3), (1000, 6)])
def test_the_episode_ends_when_the_budget_is_spent_and_with_overspend_the_last_payment_is_whole(budget, length):
    env, _ = started(CAMPAIGN, auctions=6, budget=budget, overspend=True, **CERTAIN)
    steps = [env.step([0.5]) for _ in range(length)]
    assert [step[2] for step in steps] == [False] * (length - 1) + [True]
    assert {(step[1], step[3], step[4]["payment"]) for step in steps} == {(2.5, False, 5)}
    assert remaining(steps[-1][0], budget) == pytest.approx(max(budget - 5 * length, 0), rel=1e-5)


def test_rebates_refill_the_budget_even_beyond_its_start():
    envs, _ = started_batch(CAMPAIGN, 200, market=ALONE, delta=0.2, budget=25, autoreset_mode="next-step")
    left, running = np.full(200, 25.0), np.ones(200, dtype=bool)
    for _ in range(19):
        seen, _, terminated, _, info = envs.step(np.ones((200, 1)))
        left -= np.where(info["resampled"], -40, 10)
        np.testing.assert_allclose(remaining(seen, 25)[running], np.maximum(left, 0)[running], rtol=1e-4)
        assert np.array_equal(terminated[running], left[running] <= 0)
        running &= ~terminated
    assert left[running].max() > 25
    assert not running.all()


def test_the_payments_spread_ruins_a_budget_that_its_mean_would_not_touch():
    # Alone, the expected payment is 0; three charges in a row still spend the budget.
    envs, _ = started_batch(CAMPAIGN, 20_000, market=ALONE, delta=0.1, budget=25)
    steps = [envs.step(np.ones((20_000, 1))) for _ in range(3)]
    assert_mean(steps[0][4]["payment"], 0)
    assert_mean(steps[2][2], 0.9**3)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("keywords", [{"delta": 0.01}, {"rule": "oracle", "payment": "midr", "delta": 0.01}], ids=str)
def test_observations_stay_in_the_space_under_huge_payments(symmetric, keywords):
    envs, _ = started_batch(CAMPAIGN, 500, budget=300, overspend=True, symmetric=symmetric, **keywords)
    steps = [envs.step(np.ones((500, 2))) for _ in range(5)]
    assert max(abs(step[4]["payment"]).max() for step in steps) > 10_000
    assert all(step[0] in envs.observation_space for step in steps)


@pytest.mark.parametrize("reward", ["smoothed", "paired"])
def test_a_budget_takes_only_the_realised_reward(reward):
    makers = [
        lambda **keywords: gym.make(CAMPAIGN, **keywords),
        lambda **keywords: gym.make_vec(CAMPAIGN, 2, **keywords),
        lambda **keywords: mme.make_sb3_env(CAMPAIGN, **keywords),
        mme.parallel_env,
    ]
    for make in makers:
        with pytest.raises(ValueError, match=f"only reward='realized'.*{reward}"):
            make(budget=100, reward=reward)


def test_without_a_budget_a_campaigns_gain_is_the_sum_of_its_auctions():
    exact = [mme.expected(mme.make_mechanism(), "demo", [0.9 * f, 0.7 * f, 0.5, 0.6]).utilities[0] for f in (0.5, 1)]
    report = mme.evaluate_bidder(0.5, auctions=5, values="market", max_episodes=20_000, confidence=1 - 1e-5)
    assert report.gain_low <= 5 * (exact[0] - exact[1]) <= report.gain_high < 0


def test_evaluate_bidder_scores_a_budget_as_the_environment_plays_it():
    # The truth pays 7.5 twice and gains nothing; a third of it wins four auctions, at a gain of 5 each.
    keywords = {name: value for name, value in CERTAIN.items() if name != "reward_scale"}
    keywords["overspend"] = True
    report = mme.evaluate_bidder(lambda seen: np.array([0.25]), auctions=6, budget=10, max_episodes=2000, **keywords)
    assert (report.verdict, report.gain, report.truthful_utility, report.click_value) == ("manipulable", 20, 0, 15)


@pytest.mark.slow
def test_a_bidder_trained_on_a_binding_budget_beats_the_truth_and_only_thanks_to_the_budget():
    from stable_baselines3 import PPO

    campaign = {"market": DUEL, "rule": "highest-bid", "rivals": "random", "auctions": 20}
    envs = mme.make_sb3_env(CAMPAIGN, n_envs=256, budget=1000, **campaign)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=20,
        batch_size=1280,
        n_epochs=4,
        gamma=1.0,
        gae_lambda=0.8,
        learning_rate=lambda remaining: 5e-3 * max(remaining, 0),
        policy_kwargs={"net_arch": [32], "log_std_init": -1.0},
        seed=0,
        device="cpu",
    )
    scoring = {"seed": 1, "max_episodes": 30_000, **campaign}
    model.learn(150_000)
    trained = mme.evaluate_bidder(model, budget=1000, **scoring)
    assert trained.gain_low > 0.25 * trained.truthful_utility

    # Shown a full budget that never binds, the same policy loses: the mechanism itself is truthful.
    act = mme.make_bidder(model)
    unbound = mme.evaluate_bidder(lambda seen: act(np.insert(seen, seen.shape[-1], 0.5, axis=-1)), **scoring)
    assert unbound.gain_high < 0
