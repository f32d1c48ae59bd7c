"""Nothing is exact for a rule or a payment that does not repeat itself."""

import random
import threading

import numpy as np
import pytest

import mab_mech_env as mme

UNSEEDED = np.random.default_rng(0)  # It stands for any generator that the simulator does not control.


class RandomWeights(mme.ScoreRule):
    explore = 0

    def weights(self, clicks, impressions, setting):
        return UNSEEDED.random(clicks.shape)


class RarelyRandom(mme.ScoreRule):
    explore = 0

    def weights(self, clicks, impressions, setting):
        return 1.0 + (np.random.random(clicks.shape) < 1e-9)  # noqa: NPY002


class KeepsCounts(mme.ScoreRule):
    explore, exploration, seen = 4, "round-robin", 0

    def weights(self, clicks, impressions, setting):
        self.seen = self.seen + clicks.sum(axis=0)
        return np.broadcast_to(self.seen + 1.0, clicks.shape)


class ChangesLater(mme.ScoreRule):
    explore, calls = 0, 0

    def weights(self, clicks, impressions, setting):
        self.calls += 1
        return np.ones(clicks.shape) + (self.calls > 15) * np.arange(setting.n_ads)


class RandomChances(mme.TwoPhaseRule):
    explore, smooth = 0, True

    def probabilities(self, bids, clicks, impressions, setting):
        return bids * (1 - 1e-4 * UNSEEDED.random(bids.shape)) / setting.n_ads


class RandomRounds(mme.SequentialRule):
    def start(self, bids, setting, rng):
        return bids

    def select(self, state, t):
        return UNSEEDED.integers(state.shape[1], size=len(state))

    def observe(self, state, ads, clicked):
        pass


class RandomCharge(mme.Payment):
    def charge(self, outcome, setting):
        return UNSEEDED.random(outcome.resampled.shape)


class RandomPerturbation(mme.Payment):
    def charge(self, outcome, setting):
        return np.zeros(outcome.resampled.shape)

    def perturb(self, uniforms):
        return UNSEEDED.random(uniforms.shape), uniforms < 0


@pytest.mark.slow
def test_random_weights_under_second_price_are_not_accused():
    for report in mme.audit(
        mme.make_mechanism(RandomWeights(), payment="second-price"), "one-ad-each", advertiser=None
    ):
        assert (report.verdict, report.exact) == ("no-gain-found", False)
        assert report.resolution > 0


@pytest.mark.parametrize(
    ("rule", "payment", "named"),
    [
        *((kind, "implicit", kind.__name__) for kind in (RandomWeights, RarelyRandom, KeepsCounts, ChangesLater)),
        (RandomChances, "first-price", "rule RandomChances"),
        (RandomRounds, "none", "rule RandomRounds"),
        ("all", RandomCharge(), "payment RandomCharge"),
        ("all", RandomPerturbation(), "payment RandomPerturbation"),
    ],
)
def test_every_hook_is_watched(rule, payment, named):
    market = mme.load_market("demo").replace(horizon=10)
    report = mme.audit(mme.make_mechanism(rule, payment=payment), market, max_episodes=50_000)
    assert not report.exact
    assert report.resolution > 0
    assert any(named in note and "independent and alike" in note for note in report.notes)


@pytest.mark.parametrize("rule", [RandomWeights, RarelyRandom, KeepsCounts, RandomChances])
def test_expected_refuses(rule):
    with pytest.raises(mme.NotExactError, match="does not repeat itself"):
        mme.expected(mme.make_mechanism(rule), "demo")


def test_a_harmless_counter_keeps_its_exact_answers():
    class Counted(mme.ScoreRule):
        explore, calls = 0, 0

        def weights(self, clicks, impressions, setting):
            self.calls += 1
            return np.ones(clicks.shape)

    report = mme.audit(mme.make_mechanism(Counted()), "demo")
    assert (report.exact, report.gain) == (True, pytest.approx(4.992, abs=1e-3))


def test_another_threads_draw_is_not_blamed_on_the_rule():
    """A Dask worker's heartbeat draws from Python's global generator while a cell runs."""
    heartbeats = [threading.Thread(target=random.random)]

    class Steady(mme.TwoPhaseRule):
        explore, smooth = 0, True

        def probabilities(self, bids, clicks, impressions, setting):
            if heartbeats:
                heartbeats[0].start()
                heartbeats.pop().join()
            return bids / setting.n_ads

    market = mme.load_market("demo")
    clicks = mme.expected(mme.make_mechanism(Steady(), payment="none"), market).clicks
    assert clicks == pytest.approx(market.horizon * market.ctrs * market.values / market.n_ads)
