"""Rules and payments written against 1.0.0. Never edit this file."""

import gymnasium as gym
import numpy as np
import pytest

import mab_mech_env as mme

# Every impression is clicked, so most outcomes have a closed form.
SURE = mme.Market([1.6, 0.8], [1, 1], [0, 1], 20, max_bid=2, quality=[1, 3])
EVERYDAY_NAMES = (
    *("run", "draw", "cost", "share", "name", "scores", "rank", "play", "setting", "support", "parts", "degree"),
    *("fault", "checked", "spec", "label", "options", "state", "rng", "fitted", "price", "update", "exploit"),
)
PLUGINS = """
import mab_mech_env as mme


class ByQuality(mme.ScoreRule):
    def weights(self, clicks, impressions, setting):
        return 0 * clicks + setting.quality


class Fee(mme.Payment):
    def __init__(self, delta, times=1):
        self.amount = delta * times

    def charge(self, outcome, setting):
        return 0 * outcome.resampled + self.amount
"""


class Scaled(mme.TwoPhaseRule):
    exploration = "round-robin"
    smooth = True

    def __init__(self, *, explore=None, factor=1.0):
        super().__init__(explore=explore)
        self.factor = factor

    def probabilities(self, bids, clicks, impressions, setting):
        bids *= self.factor  # A rule may write to its arrays.
        return bids / setting.n_ads


class Even(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        return np.full(bids.shape, 1 / setting.n_ads)


class ByQuality(mme.ScoreRule):
    exploration = "round-robin"

    def weights(self, clicks, impressions, setting):
        return setting.quality * (clicks + 1) / (impressions + 1)


class InTurn(mme.SequentialRule):
    def start(self, bids, setting, rng):
        return np.zeros(len(bids), dtype=int)

    def select(self, state, t):
        return state + t % 2

    def observe(self, state, ads, clicked):
        pass


class HalfPrice(mme.Payment):
    def charge(self, outcome, setting):
        return setting.per_advertiser(outcome.bids * (outcome.clicks - outcome.explore_clicks)) / 2


class Resampling(mme.Payment):
    """Halves a quarter of the bids, and gives their owners a rebate of 1."""

    def perturb(self, uniforms):
        return np.where(uniforms < 0.25, 0.5, 1.0), uniforms < 0.25

    def charge(self, outcome, setting):
        assert np.allclose(outcome.modified_bids, np.where(outcome.resampled, 0.5, 1) * outcome.bids)
        return -1.0 * outcome.resampled

    def bounds(self, setting):
        return -1.0, 0.0


def smoothed_rewards(**keywords):
    envs = gym.make_vec(
        "mab_mech_env/Bidder-v0", 8, market=SURE, values="market", reward="smoothed", reward_scale=1, **keywords
    )
    return envs.step(envs.reset(seed=0)[0])[1]


def test_a_two_phase_rule_as_an_object_and_as_a_class():
    for mechanism in (
        mme.make_mechanism(Scaled(explore=5, factor=0.5), payment="none"),
        mme.make_mechanism(Scaled, payment="none", explore=5, factor=0.5),
    ):
        assert mechanism.rule.explore == 5
        assert mme.expected(mechanism, SURE).impressions == pytest.approx([2 + 16 * 0.2, 2 + 16 * 0.1])


def test_a_smooth_rule_is_integrated_under_the_implicit_payment():
    mine, built_in = (mme.expected(mme.make_mechanism(rule), SURE) for rule in (Scaled(explore=0), "linear"))
    assert mine.payments == pytest.approx(built_in.payments, abs=1e-4)


def test_the_defaults_of_a_two_phase_rule():
    rule = Even()
    assert (rule.exploration, rule.smooth) == ("uniform", False)
    runs = mme.simulate(mme.make_mechanism(rule), SURE, episodes=10)
    assert runs.impressions.sum(axis=1).tolist() == [20] * 10


def test_what_a_rule_is_told():
    seen = []

    class Watching(mme.TwoPhaseRule):
        explore = 7
        exploration = "round-robin"

        def probabilities(self, bids, clicks, impressions, setting):
            seen.append((bids, clicks, impressions, setting))
            return np.zeros(bids.shape)

    market = mme.Market([2, 1, 3], [1, 0, 1], [1, 0, 1], 30, max_bid=4, quality=[5, 6, 7])
    mme.simulate(mme.make_mechanism(Watching(), payment="none"), market, episodes=5)
    bids, clicks, impressions, setting = seen[-1]
    assert bids.shape == clicks.shape == impressions.shape == (len(bids), 3)
    assert (bids[0].tolist(), clicks[0].tolist(), impressions[0].tolist()) == ([0.5, 0.25, 0.75], [2, 0, 2], [2, 2, 2])
    assert isinstance(setting, mme.Setting)
    assert (setting.horizon, setting.max_bid, setting.n_ads, setting.n_advertisers) == (30, 4, 3, 2)
    assert (setting.owners.tolist(), setting.quality.tolist(), setting.explore) == ([1, 0, 1], [5, 6, 7], 6)
    assert setting.per_advertiser(np.array([[1.0, 2.0, 4.0]])).tolist() == [[2, 5]]


def test_a_setting_and_an_outcome_made_by_hand():
    owners, quality = np.array([0, 1]), np.array([1.0, 3.0])
    bids, flags = np.array([[0.5, 0.25]]), np.array([[False, True]])
    clicks, impressions, explored, winner = np.array([[9, 5]]), np.array([[11, 9]]), np.array([[1, 1]]), np.array([1])
    fields = {"bids": bids, "modified_bids": bids / 2, "resampled": flags, "clicks": clicks}
    fields |= {"impressions": impressions, "explore_clicks": explored, "weights": quality[None], "winner": winner}
    settings = [
        mme.Setting(20, owners, 4, 2.0, quality),
        mme.Setting(horizon=20, owners=owners, explore=4, max_bid=2.0, quality=quality),
    ]
    for setting, outcome in zip(settings, [mme.Outcome(*fields.values()), mme.Outcome(**fields)], strict=True):
        assert (setting.horizon, setting.explore, setting.max_bid) == (20, 4, 2)
        assert all(np.array_equal(getattr(outcome, name), given) for name, given in fields.items())
        assert HalfPrice().charge(outcome=outcome, setting=setting).tolist() == [[2, 0.5]]
        assert HalfPrice().bounds(setting=setting) == (0, 40)
        assert ByQuality().probabilities(bids, clicks, clicks, setting).tolist() == [[0, 1]]
        assert setting.per_advertiser(amounts=bids).tolist() == bids.tolist()
    factors, resampled = HalfPrice().perturb(uniforms=np.array([[0.01, 0.9]]))
    assert (factors.tolist(), resampled.tolist()) == ([[1, 1]], [[False, False]])


@pytest.mark.parametrize(("reserve", "price"), [(None, 1.6 / 3), (0.7, 0.7)])
def test_a_score_rule_gets_a_reserve_and_second_prices(reserve, price):
    rule = ByQuality(explore=4, reserve=reserve)
    assert rule.reserve == (reserve or 0)
    assert mme.expected(mme.make_mechanism(rule, payment="second-price"), SURE).payments == pytest.approx(
        [0, 16 * price]
    )


def test_a_sequential_rule():
    class MoveOnAfterAMiss(mme.SequentialRule):
        def start(self, bids, setting, rng):
            assert (setting.explore, rng.random((len(bids), 2)).shape) == (0, bids.shape)
            return {"ad": bids.argmax(axis=1)}

        def select(self, state, t):
            return state["ad"] if t < 15 else np.full(len(state["ad"]), -1)

        def observe(self, state, ads, clicked):
            state["ad"] = np.where(clicked, ads, 1)

    runs = mme.simulate(mme.make_mechanism(MoveOnAfterAMiss(), payment="none"), SURE.replace(ctrs=[0, 1]), episodes=3)
    assert (runs.impressions.tolist(), runs.clicks.tolist()) == ([[1, 14]] * 3, [[0, 14]] * 3)


@pytest.mark.parametrize("rule", [ByQuality(explore=4), InTurn()])
def test_an_outcome_unpacks_into_eight_fields(rule):
    seen = []

    class Watching(mme.Payment):
        def charge(self, outcome, setting):
            seen.append(outcome)
            return np.zeros(outcome.resampled.shape)

    mme.simulate(mme.make_mechanism(rule, payment=Watching()), SURE, episodes=3)
    assert isinstance(seen[-1], mme.Outcome)
    bids, modified_bids, resampled, clicks, impressions, explore_clicks, weights, winner = seen[-1]
    assert bids[0].tolist() == modified_bids[0].tolist() == [1.6, 0.8]
    assert resampled[0].tolist() == [False, False]
    assert np.array_equal(clicks, impressions)
    if isinstance(rule, mme.ScoreRule):
        assert (clicks[0].tolist(), explore_clicks[0].tolist()) == ([2, 18], [2, 2])
        assert (weights[0].tolist(), winner[0]) == ([1, 3], 1)
    else:
        assert (clicks[0].tolist(), explore_clicks[0].tolist(), weights, winner) == ([10, 10], [0, 0], None, None)


def test_a_payment_that_perturbs_bids_and_gives_rebates():
    runs = mme.simulate(mme.make_mechanism("random", payment=Resampling()), SURE, episodes=4000)
    assert np.array_equal(runs.payments, -1.0 * runs.resampled)
    assert runs.resampled.mean() == pytest.approx(0.25, abs=0.03)


def test_a_payment_that_replays_the_auction():
    seen = []

    class Replaying(HalfPrice):
        def smoothed(self, replay):
            batch = len(replay.uniforms)
            outcome = replay.expected()
            halved = [replay.expected(0.5), replay.expected(factor=np.full((batch, 1), 0.5))]
            seen.append((replay.advertiser, list(replay.ads), halved, replay.realized(), super().smoothed(replay)))
            return outcome.clicks[:, replay.ads], self.charge(outcome, replay.setting)[:, replay.advertiser]

    assert smoothed_rewards(rule="linear", payment=Replaying(), advertiser=1) == pytest.approx([4 * 0.4] * 8)
    advertiser, ads, halved, realized, (clicks, payments) = seen[-1]
    assert (advertiser, ads) == (1, [1])
    for outcome in halved:
        assert np.allclose(outcome.modified_bids, [1.6, 0.4])
        assert np.allclose(outcome.clicks, [8, 2])
    assert np.array_equal(clicks, realized.clicks[:, 1:])
    assert np.allclose(payments, 0.4 * clicks[:, 0])


def test_naming_a_class_in_a_file_or_a_module(tmp_path, monkeypatch):
    (tmp_path / "frozen_plugins.py").write_text(PLUGINS, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for source in ("frozen_plugins.py", tmp_path / "frozen_plugins.py", "frozen_plugins"):
        keywords = {"rule": f"{source}:ByQuality,explore=0", "payment": f"{source}:Fee,times=4", "delta": 0.5}
        runs = mme.simulate(mme.make_mechanism(**keywords), SURE, episodes=1)
        assert (runs.clicks.tolist(), runs.payments.tolist()) == ([[0, 20]], [[2, 2]])
        assert smoothed_rewards(**keywords) == pytest.approx([-2] * 8)


def with_methods(base):
    def helper(self):
        pytest.fail("the package called a subclass's own helper")

    return type("Mine", (base,), dict.fromkeys(EVERYDAY_NAMES, helper))()


def with_attributes(base):
    made = base()
    for name in EVERYDAY_NAMES:
        setattr(made, name, ["mine"])
    return made


@pytest.mark.parametrize("extended", [with_methods, with_attributes])
@pytest.mark.parametrize("base", [Scaled, Even, ByQuality, InTurn])
def test_a_subclass_may_use_everyday_names(base, extended):
    def results(rule, payment):
        found = []
        for mechanism in (mme.make_mechanism(rule), mme.make_mechanism(rule, payment=payment)):
            found += mme.simulate(mechanism, SURE, episodes=8).payments.ravel().tolist()
            found += smoothed_rewards(rule=rule, payment=mechanism.payment).tolist()
        if base is not InTurn:
            found += mme.expected(mme.make_mechanism(rule, payment="first-price"), SURE).payments.tolist()
        return [*found, mme.audit(mechanism, SURE, max_episodes=2000).gain]

    rule, payment = extended(base), extended(HalfPrice)
    before = [getattr(one, name) for one in (rule, payment) for name in EVERYDAY_NAMES]
    assert results(rule, payment) == pytest.approx(results(base(), HalfPrice()))
    assert [getattr(one, name) for one in (rule, payment) for name in EVERYDAY_NAMES] == before
