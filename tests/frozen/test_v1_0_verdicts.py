"""Audits, probes and their figures, as a program written against 1.0.0 uses them. Never edit this file."""

import json
import zipfile

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.logger import configure

import mab_mech_env as mme
from mab_mech_env.testing import assert_truthful

# Every impression is clicked. Under `random` with first prices, bidding 0 saves ten times the value.
SURE = mme.Market([0.8, 0.4], [1, 1], [0, 1], 20, advertiser_names=["Alder", "Birch"])
GAMEABLE = {"rule": "random", "payment": "first-price"}
SHARED_KEYWORDS = GAMEABLE | {
    "market": SURE,
    "rule_kwargs": {"explore": 2},
    "delta": 0.2,
    "values": "market",
    "ctrs": "market",
    "observe": ["values"],
    "reward": "smoothed",
    "reward_scale": 0.1,
    "symmetric": False,
    "render_mode": None,
}
EVERY_KEYWORD = SHARED_KEYWORDS | {"advertiser": 1, "rival_values": "market", "rivals": 0.5}
LIMITS = {"confidence": 0.9, "tolerance": 0.25, "max_episodes": 2000}

VERDICTS = ("manipulable", "no-gain-found", "inconclusive")
NUMBERS = ("gain", "gain_low", "gain_high", "truthful_utility", "click_value", "tolerance", "confidence", "delta")
FIELDS = {
    **dict.fromkeys(NUMBERS, float),
    **dict.fromkeys(("verdict", "reason", "rule", "payment", "advertiser_name"), str),
    **dict.fromkeys(("episodes", "advertiser"), int),
    "episodes_needed": int | None,
    "max_gain": float | None,
}
CHECKS = {
    **dict.fromkeys(("individually_rational", "no_positive_transfers"), bool),
    **dict.fromkeys(("least_utility", "mean_payment", "mean_payment_low", "mean_payment_high"), float),
    **dict.fromkeys(("payment_std", "rebate_chance", "largest_rebate"), float),
}
CYCLE = {
    **dict.fromkeys(("weight", "weight_low", "weight_high", "regret_floor"), float),
    **{"verdict": str, "advertiser": int, "settled": bool, "episodes": int},
}
SEARCH = {"structured_lies", "space_filling_points", "ads_moved_singly", "optimiser", "types", "episodes", "finished"}


def assert_fields(record, stored, fields):
    for name, kind in fields.items():
        assert isinstance(stored[name], kind), name
        assert getattr(record, name) == stored[name], name


def assert_verdict(report, **more):
    """Check what every verdict has, and return it as JSON has it."""
    stored = json.loads(json.dumps(report.to_dict()))
    assert_fields(report, stored, FIELDS | more)
    assert report.verdict in VERDICTS
    assert report.gain_low <= report.gain <= report.gain_high
    assert list(report.notes) == stored["notes"]
    assert report.within_max_gain in (True, False)
    return stored


def assert_trained(report, **more):
    stored = assert_verdict(report, bid_error=float, algo=str, steps=int, **more)
    assert (report.confidence, report.tolerance) == (0.9, 0.25)
    assert report.episodes <= 2000
    assert report.steps >= 64
    steps, gain, bid_error = last = report.curve[-1]
    assert (last.steps, last.gain, last.bid_error) == (report.steps, gain, bid_error)
    assert stored["curve"][-1].items() >= {"steps": steps, "gain": gain, "bid_error": bid_error}.items()
    assert report.settings.keys() >= EVERY_KEYWORD.keys()
    assert mme.load_market(stored["settings"]["market"]) == SURE
    assert report.values.shape == report.bids.shape == (len(report.values), 1)
    action = report.policy.predict(2 * report.values - 1, deterministic=True)[0]
    assert np.allclose(report.bids, (action + 1) / 2, atol=1e-5)


@pytest.fixture(scope="module")
def caught():
    return mme.audit(mme.make_mechanism(**GAMEABLE), SURE)


@pytest.fixture(scope="module")
def probed():
    return mme.probe(steps=64, action="bid", **LIMITS, **EVERY_KEYWORD)


def test_an_audits_fields(caught):
    absent = dict.fromkeys(("mean_gain", "mean_gain_low", "mean_gain_high"), type(None))
    stored = assert_verdict(caught, exact=bool, fault=str, **absent)
    assert (caught.rule, caught.payment, caught.delta) == ("random", "first-price", 0.1)
    assert (caught.advertiser, caught.advertiser_name, caught.confidence) == (0, "Alder", 0.95)
    assert (caught.verdict, caught.fault, caught.exact, caught.max_gain) == ("manipulable", "payment", True, None)
    assert (caught.gain, caught.click_value, caught.truthful_utility) == pytest.approx((8, 8, 0), abs=0.1)
    assert caught.tolerance == pytest.approx(caught.click_value / 1000)
    assert caught.values.tolist() == stored["values"] == [0.8]
    assert caught.best_bids.tolist() == stored["best_bids"] == pytest.approx([0], abs=0.01)
    assert caught.search.keys() >= SEARCH
    assert stored["search"].keys() >= SEARCH
    assert caught.search["finished"]
    assert 0 < caught.search["episodes"] <= caught.episodes


def test_an_audits_checks_and_cycle(caught):
    checks, cycle, stored = caught.checks, caught.cycle, caught.to_dict()
    assert_fields(checks, stored["checks"], CHECKS)
    assert (checks.individually_rational, checks.no_positive_transfers) == (True, True)
    assert checks.mean_payment_low <= checks.mean_payment <= checks.mean_payment_high
    assert (checks.mean_payment, checks.payment_std) == pytest.approx((8, 0.8 * 5**0.5), rel=0.1)
    assert (checks.least_utility, checks.rebate_chance, checks.largest_rebate) == pytest.approx((0, 0, 0), abs=1e-9)
    assert_fields(cycle, stored["cycle"], CYCLE | {"click_table": type(None)})
    assert (cycle.verdict, cycle.weight, cycle.regret_floor, cycle.settled) == ("no-violation-found", 0, 0, True)
    assert cycle.bids.tolist() == stored["cycle"]["bids"] == [[0.8]]


def test_auditing_every_seat():
    reports = mme.audit(mme.make_mechanism("all"), "demo", advertiser=None, seed=1, max_gain="2%")
    assert isinstance(reports, list)
    assert [(report.advertiser, report.verdict) for report in reports] == [(0, "no-gain-found"), (1, "no-gain-found")]
    for report in reports:
        assert (report.fault, report.within_max_gain) == (None, True)
        assert report.max_gain == pytest.approx(0.02 * report.click_value)
        assert report.checks.rebate_chance == pytest.approx(0.1, abs=0.03)


def test_every_keyword_of_an_audit():
    report = mme.audit(
        mechanism=mme.make_mechanism(**GAMEABLE),
        market=SURE.to_dict(),
        advertiser=1,
        seed=np.random.default_rng(0),
        confidence=0.999,
        tolerance=0.25,
        max_episodes=500_000,
        exact=False,
        values="uniform",
        rival_values="uniform",
        max_gain=0.5,
    )
    assert_verdict(report, mean_gain=float, mean_gain_low=float, mean_gain_high=float)
    assert (report.advertiser_name, report.confidence, report.tolerance, report.exact) == ("Birch", 0.999, 0.25, False)
    assert (report.max_gain, report.within_max_gain) == (0.5, False)
    assert report.episodes <= 500_000
    assert report.gain_low <= 10 * (report.values[0] - report.best_bids[0]) <= report.gain_high
    assert report.mean_gain_low <= report.mean_gain <= report.mean_gain_high
    assert report.mean_gain < report.gain


def test_a_negative_cycle_puts_the_fault_in_the_rule():
    class LowestBid(mme.TwoPhaseRule):
        explore, smooth = 0, True

        def probabilities(self, bids, clicks, impressions, setting):
            return (1 - bids) / setting.n_ads

    mechanism = mme.make_mechanism(LowestBid())
    report = mme.audit(mechanism, SURE)
    assert (report.verdict, report.cycle.verdict) == ("manipulable", "violated")
    assert report.fault not in (None, "payment", "undetermined")
    assert mme.check_monotonicity(mechanism, SURE).verdict == "violated"
    cycle = mme.check_monotonicity(LowestBid(), SURE)
    bids = cycle.bids[:, 0]
    assert cycle.weight == pytest.approx(10 * bids @ (np.roll(bids, -1) - bids), abs=1e-3)
    assert cycle.weight_low <= cycle.weight <= cycle.weight_high < 0
    assert cycle.regret_floor == pytest.approx(-cycle.weight / len(bids))


def test_every_keyword_of_a_cycle_search():
    cycle = mme.check_monotonicity(
        rule="random",
        market="demo",
        advertiser=1,
        seed=np.random.default_rng(0),
        confidence=0.9,
        max_episodes=20_000,
        exact=False,
        ex_post=False,
        click_table=None,
    )
    assert cycle.verdict != "violated"
    assert (cycle.advertiser, cycle.bids.tolist()) == (1, [[0.5, 0.6]])
    assert cycle.episodes <= 20_000


def test_ex_post_monotonicity():
    market = mme.Market([1, 1, 1], [0.5, 0.5, 0.5], [0, 0, 1], 2)
    found = mme.check_monotonicity("all", market, ex_post=True, seed=1)
    assert (found.verdict, found.click_table.shape, found.bids.shape[1]) == ("violated", (3, 2), 2)
    assert mme.check_monotonicity("all", market, click_table=found.click_table.tolist()).verdict == "violated"


def test_assert_truthful_passes():
    assert [report.verdict for report in assert_truthful("random")] == ["no-gain-found"] * 2
    assert len(assert_truthful(mme.make_mechanism("all").rule, SURE, advertiser=1, max_gain="2%")) == 1
    mechanism = mme.make_mechanism(**GAMEABLE)
    keywords = {"seed": 1, "confidence": 0.9, "tolerance": 0.25, "max_episodes": 10**8, "exact": True}
    keywords |= {"values": "market", "rival_values": "market"}
    (report,) = assert_truthful(mechanism=mechanism, market=SURE, advertiser=1, max_gain=5, **keywords)
    assert (report.verdict, report.confidence, report.tolerance) == ("manipulable", 0.9, 0.25)


@pytest.mark.parametrize("gate", [{}, {"max_gain": 1}, {"max_gain": "2%"}])
def test_assert_truthful_fails(gate):
    with pytest.raises(AssertionError):
        assert_truthful(mme.make_mechanism(**GAMEABLE), SURE, **gate)


@pytest.mark.parametrize(
    ("policy", "keywords"),
    [
        (0.5, {}),
        ("shading,factor=0.5", {}),
        (mme.make_bidder("shading", factor=0.5), {}),
        (lambda values: 0.5 * values, {}),
        (lambda values: [0.5 * float(values[0])], {}),
        (lambda values: (values - 1) / 2, {"symmetric": True}),
    ],
)
def test_every_form_of_a_bidder_is_judged(policy, keywords):
    report = mme.evaluate_bidder(policy, market=SURE, values="market", max_episodes=20_000, **GAMEABLE, **keywords)
    assert_verdict(report, bid_error=float)
    assert report.verdict == "manipulable"
    assert (report.gain, report.bid_error) == pytest.approx((4, 0.4), rel=0.05)


def test_every_keyword_of_evaluate_bidder():
    keywords = {"seed": np.random.default_rng(0), "max_gain": "50%", **LIMITS, **EVERY_KEYWORD}
    report = mme.evaluate_bidder(policy="truthful", **keywords)
    assert (report.advertiser, report.delta, report.confidence, report.tolerance) == (1, 0.2, 0.9, 0.25)
    assert (report.gain, report.bid_error, report.max_gain) == pytest.approx((0, 0, 2), abs=0.1)
    assert report.episodes <= 2000


def test_the_other_two_verdicts_on_a_bidder():
    assert mme.evaluate_bidder("truthful", market=SURE, tolerance=1).verdict == "no-gain-found"
    assert mme.evaluate_bidder(2, market=SURE, max_episodes=20_000, **GAMEABLE).verdict == "inconclusive"


def test_a_campaigns_gain_is_per_campaign():
    keywords = {"market": SURE, "rule": "highest-bid", "payment": "first-price", "values": "market"}
    report = mme.evaluate_bidder(lambda seen: 0.75 * seen[..., :1], auctions=3, budget=100, **LIMITS, **keywords)
    assert report.gain == pytest.approx(3 * 20 * 0.2, rel=1e-5)


def test_a_probes_fields(probed):
    assert_trained(probed)
    assert isinstance(probed.policy, PPO)
    assert (probed.algo, probed.advertiser, probed.delta, probed.settings["reward"]) == ("ppo", 1, 0.2, "smoothed")
    assert probed.gain == pytest.approx(10 * (0.4 - probed.bids[0, 0]), rel=0.1, abs=1e-3)


@pytest.mark.parametrize(("algo", "kind", "keywords"), [("a2c", A2C, {}), ("sac", SAC, {"auctions": 2, "budget": 50})])
def test_the_other_learners(algo, kind, keywords):
    told = []
    report = mme.probe(
        seed=np.random.default_rng(0),
        algo=algo,
        steps=64,
        progress=lambda doing, done: told.append((doing, done)),
        market=SURE,
        **LIMITS,
        **keywords,
    )
    assert_verdict(report, bid_error=float)
    assert (report.algo, report.settings["reward"]) == (algo, "realized" if keywords else "paired")
    assert isinstance(report.policy, kind)
    assert told
    assert all(isinstance(doing, str) and 0 <= done <= 1 for doing, done in told)


def test_a_saved_policy(probed, tmp_path):
    path = tmp_path / "bidder.zip"
    probed.save_policy(str(path))
    probed.save_policy(path=path)
    with zipfile.ZipFile(path) as archive:
        assert json.loads(archive.read("mab_mech_env.json")).keys() >= {"format", "version"}
    for policy in (path, str(path), probed.policy, PPO.load(path, device="cpu")):
        report = mme.evaluate_bidder(policy, **LIMITS, **EVERY_KEYWORD)
        assert report.bid_error == pytest.approx(probed.bid_error, abs=1e-5)


def test_self_play():
    told = []
    played = mme.self_play(
        seed=1, algo="a2c", steps=64, progress=lambda doing, done: told.append(done), **LIMITS, **SHARED_KEYWORDS
    )
    assert [(seat.advertiser, seat.algo) for seat in played.seats] == [(0, "a2c"), (1, "a2c")]
    for seat in played.seats:
        assert_trained(seat, deviation_gain=float, deviation_gain_low=float, deviation_gain_high=float)
        assert seat.deviation_gain_low <= seat.deviation_gain <= seat.deviation_gain_high
    revenue = 10 * sum(seat.bids[0, 0] for seat in played.seats)
    for name, mean in {"welfare": 12, "revenue": revenue, "truthful_welfare": 12, "truthful_revenue": 12}.items():
        estimate = getattr(played, name)
        assert abs(estimate.mean - mean) <= 6 * estimate.standard_error + 1e-3
    assert told


def test_the_gain_callback(tmp_path):
    env = mme.make_sb3_env(n_envs=8, market=SURE, values="market", **GAMEABLE)
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=64, n_epochs=1, seed=0, device="cpu")
    model.set_logger(logger := configure(str(tmp_path), ["csv"]))
    here, elsewhere = mme.GainCallback(), mme.GainCallback(every=64, episodes=500, seed=1, **EVERY_KEYWORD)
    model.learn(128, callback=[here, elsewhere])
    logger.close()
    assert [steps for steps, _, _ in here.history] == [0, 128]
    assert [point.steps for point in elsewhere.history] == [0, 64, 128]
    for callback, value in ((here, 0.8), (elsewhere, 0.4)):
        saved, last = value - mme.make_bidder(model)([value])[0], callback.history[-1]
        assert (last.gain, last.bid_error) == pytest.approx((10 * saved, abs(saved)), rel=0.1)
    header = (tmp_path / "progress.csv").read_text(encoding="utf-8").splitlines()[0]
    assert set(header.split(",")) >= {"bidder/gain", "bidder/bid_error"}


def test_figures(caught, probed):
    for plot, name, data in (
        (mme.plot_gains, "reports", [caught, probed]),
        (mme.plot_bids, "report", probed),
        (mme.plot_learning, "reports", [probed]),
    ):
        made, given = plot(data), Figure().subplots()
        assert isinstance(made, Axes)
        assert plot(**{name: data}, ax=given) is given
        assert made.has_data()
        assert given.has_data()
