"""Lies beside thresholds that nobody declared, on many items, at drawn values, and on a grid of bids."""

import itertools
import json

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.auditing import procedure
from mab_mech_env.auditing.elsewhere import Elsewhere
from mab_mech_env.auditing.lines import BidSpace, Outcomes, Scan
from mab_mech_env.cli import main
from mab_mech_env.core.bid_grid import BidGrid
from mab_mech_env.testing import assert_truthful

QUALITY = np.array([1, 0.5])


def plus_a_cent(bids):
    scores = bids * QUALITY
    winner = scores.argmax()
    price = min(bids[winner], scores[1 - winner] / QUALITY[winner] + 0.01)
    return np.eye(2)[winner], np.eye(2)[winner] * price


def plus_a_cent_with_clicks(bids, rng):
    click = rng.random() < 0.5
    amounts, payments = plus_a_cent(bids)
    return amounts * click, payments * click


def pair(function):
    return mme.make_domain(function, values=[2, 2.14], max_bid=3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("function", "gain"), [(plus_a_cent, 0.01), (plus_a_cent_with_clicks, 0.005)])
def test_a_cents_increment_is_found(function, gain, seed):
    report = mme.audit(pair(function), seed=seed)
    assert report.verdict == "manipulable"
    assert 1.07 <= report.best_bids[0] < 1.0702
    assert report.gain == pytest.approx(gain, rel=0.1)


def separate_auctions(items):
    """Each is a second price plus a cent, so the best lie gains a cent on each."""
    rivals = np.random.default_rng(0).uniform(0.2, 0.8, items)

    def sell(bids):
        own, theirs = bids[:, :items], bids[:, items:]
        wins = own > theirs
        paid = [wins * np.minimum(own, theirs + 0.01), ~wins * np.minimum(theirs, own + 0.01)]
        return np.hstack([wins, ~wins]), np.column_stack([one.sum(axis=1) for one in paid])

    return mme.make_domain(sell, values=[*[0.9] * items, *rivals], owners=np.repeat([0, 1], items), batched=True)


def test_a_hundred_items_each_add_their_cent():
    report = mme.audit(separate_auctions(100), max_gain=0.75)
    assert report.gain == pytest.approx(1, abs=1e-3)
    assert not report.within_max_gain


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("budget", [3_000, 12_000, 30_000, 100_000])
def test_no_budget_lets_a_search_that_is_still_climbing_pass_a_gate(budget, exact):
    report = mme.audit(separate_auctions(40), max_gain=0.3, max_episodes=budget, exact=exact)
    assert not report.within_max_gain
    assert report.episodes <= budget


def test_a_scan_finds_both_sides_of_every_jump():
    thresholds = np.array([0.0312, 0.4, 0.40007, 0.93, 57.1])

    def judge(bidders, bids):
        steps = np.sum(bids > thresholds, axis=1)
        return Outcomes(1.0 * steps, 1.0 * steps)  # Utility is 0 everywhere, so only the outcome shows them.

    space = BidSpace(BidGrid(100.0), scale=1.0, sizes=np.ones(1))
    values, line = np.array([[0.5]]), np.zeros(1, dtype=int)
    scanned = Scan(judge, space, values, values, line, line).run(1e-6, 8, np.random.default_rng(0))
    sides = np.sort(scanned.sides[~np.isnan(scanned.sides)]).reshape(-1, 2)
    assert np.all((sides[:, 0] <= thresholds) & (thresholds < sides[:, 1]))
    assert sides[:, 1] == pytest.approx(sides[:, 0], rel=1.1e-5)


def test_a_lie_found_elsewhere_is_tried_at_the_given_values(monkeypatch):
    def rebate_on_one_bid(bids):
        wins = bids[0] > bids[1]
        return [wins, not wins], [wins * bids[1] * (1 - 0.1 * (bids[0] == 0.777)), (not wins) * bids[0]]

    domain = mme.make_domain(rebate_on_one_bid, values=[0.9, 0.5])
    assert mme.audit(domain).verdict == "no-gain-found"
    monkeypatch.setattr(procedure, "look_elsewhere", lambda *_: Elsewhere(None, np.array([[0.777]])))
    assert mme.audit(domain).gain == pytest.approx(0.05)


def floors_domain(floors):
    def sell(bids):
        wins = bids >= floors
        return wins, np.sum(wins * bids, axis=1, keepdims=True)

    return mme.make_domain(sell, values=np.full(len(floors), 0.5), owners=[0] * len(floors), batched=True)


def test_the_mean_gain_over_thirty_floors_has_its_closed_form():
    floors = np.linspace(0.1, 0.8, 30)
    report = mme.audit(floors_domain(floors), values="uniform")
    closed_form = np.sum((1 - floors) ** 2 / 2)
    assert report.mean_gain_low < closed_form < report.mean_gain_high
    assert report.mean_gain == pytest.approx(closed_form, rel=0.01)


def gsp(bids):
    order = np.argsort(-bids, kind="stable")
    clicks, payments = np.zeros(3), np.zeros(3)
    clicks[order[:2]] = [1, 0.8]
    payments[order[:2]] = clicks[order[:2]] * bids[order[1:]]
    return clicks, payments


def test_drawn_values_cannot_weaken_a_gate():
    """Values near the cap always take the top slot, and gain nothing by giving it up."""
    domain = mme.make_domain(gsp, values=[1, 0.9, 0.2], max_bid=100_000)
    report = mme.audit(domain, values="uniform")
    assert (report.verdict, report.values[0]) == ("manipulable", 1)
    assert report.tolerance < 1.1e-3
    with pytest.raises(AssertionError, match="agent 0 is manipulable"):
        assert_truthful(domain, advertiser=0, values="uniform")


def test_each_drawn_value_has_a_gate_of_its_own():
    """Everyone can save the cent. That is 0.3% of the market's value of 3, but 0.9% of a value of 1.1."""
    domain = mme.make_domain(plus_a_cent, values=[3, 2.14], max_bid=3)
    assert mme.audit(domain, max_gain="0.5%").within_max_gain
    report = mme.audit(domain, values=[[3, 0], [2.9, 0], [1.1, 0]], max_gain="0.5%")
    assert not report.within_max_gain
    assert report.values[0] == 1.1


def bumpy(bids):
    """Prices that no climb could follow: each pair of bids in cents has its own."""
    cents = np.rint(100 * bids[:, :2])
    price = (np.sin(cents @ [12.9898, 78.233]) * 43758.5453) % 1
    return np.ones(bids.shape), np.column_stack([price, np.zeros(len(bids))])


def test_a_grid_is_tried_whole_and_agrees_with_an_enumeration():
    domain = mme.make_domain(bumpy, values=[0.504, 0.7, 0.3], owners=[0, 0, 1], batched=True)
    report = mme.audit(domain, bid_step=0.01)
    grid = np.array([[*pair, 30] for pair in itertools.product(range(101), repeat=2)]) / 100
    prices = bumpy(grid)[1][:, 0]
    assert report.exhaustive
    assert report.values.tolist() == [0.5, 0.7]
    assert report.best_bids.tolist() == grid[prices.argmin(), :2].tolist()
    assert report.gain == pytest.approx(bumpy(np.array([[0.5, 0.7, 0.3]]))[1][0, 0] - prices.min())
    assert "no bid on it gains more" in report.reason
    assert "first rounded" in " ".join(report.notes)


@pytest.mark.parametrize(
    "keywords", [{}, {"values": "uniform"}, {"rival_values": "around"}, {"rivals": 0.777}, {"exact": False}]
)
def test_a_mechanism_sees_only_bids_on_the_grid(keywords):
    seen = set()

    def second_price(bids):
        seen.update(bids.ravel().tolist())
        wins = np.eye(2)[bids.argmax(axis=1)]
        return wins, wins * bids.min(axis=1, keepdims=True)

    domain = mme.make_domain(second_price, values=[0.904, 0.557], batched=True)
    mme.simulate(domain, episodes=50)  # Its first batch is checked on bids of the package's own.
    seen.clear()
    report = mme.audit(domain, bid_step=0.05, **keywords)
    assert report.verdict == "no-gain-found"
    assert seen <= {step / 20 for step in range(21)}
    assert report.exhaustive == ("rival_values" not in keywords and "exact" not in keywords)


def test_a_lie_between_two_cents_is_no_lie_on_their_grid():
    report = mme.audit(mme.make_domain(plus_a_cent, values=[2, 2.14], max_bid=3), advertiser=1, bid_step=0.01)
    assert (report.verdict, report.exhaustive, report.gain) == ("no-gain-found", True, 0)


def test_a_grid_too_large_to_try_is_searched_and_says_so():
    report = mme.audit(floors_domain(np.array([0.111, 0.222, 0.333, 0.444])), bid_step=0.01)
    assert not report.exhaustive
    assert report.best_bids.tolist() == [0.12, 0.23, 0.34, 0.45]
    assert "not all were tried" in " ".join(report.notes)


def test_a_budget_below_the_grid_proves_nothing():
    report = mme.audit("all", "demo", bid_step=0.01, max_episodes=10_000)
    assert not report.exhaustive
    assert report.episodes <= 10_000


@pytest.mark.parametrize("step", [0, -0.01, 1.5, 1e-15, "cent", np.nan])
def test_a_bad_step_is_refused_by_name(step):
    with pytest.raises(ValueError, match="bid_step"):
        mme.audit("all", "demo", bid_step=step)


def test_the_command_takes_a_step(tmp_path, capsys):
    assert main(["audit", "--bid-step", "0.05", "--require-truthful", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert "All 441 bids on the grid were tried" in " ".join(capsys.readouterr().out.split())
    stored = json.loads((tmp_path / "audit.json").read_text())
    assert "--bid-step 0.05" in stored["repeat"]
    assert [result["exhaustive"] for result in stored["results"]] == [True, True]


def test_a_proof_reports_the_best_gain_however_large_the_tolerance():
    report = mme.audit(floors_domain(np.array([0.111])), bid_step=0.01, tolerance=100)
    assert (report.exhaustive, report.gain) == (True, pytest.approx(0.38))


def test_a_budget_too_small_to_scan_every_drawn_value_clears_nothing():
    domain = mme.make_domain("assignment", payment="none", values=[[0.5, 0.5]])
    report = mme.audit(domain, values="uniform", max_episodes=200_000, max_gain=10)
    assert not report.within_max_gain
    assert mme.audit(domain, values="uniform", max_episodes=report.episodes_needed, max_gain=10).within_max_gain


@pytest.mark.parametrize("click_rate", [1, 0.5])
def test_a_bundle_whose_items_each_lose_alone_is_found_among_twenty(click_rate):
    values = np.random.default_rng(0).uniform(0.3, 0.6, 20)
    prices = values * np.where(np.arange(20) % 5 == 4, 0.8, 1.3)

    def sell(bids, clicks=1.0):
        wins = bids > prices
        bill = wins @ prices - 0.3 * prices[:2].sum() * wins[:, :2].all(axis=1)
        return wins * clicks, bill[:, None] * clicks

    function = sell if click_rate == 1 else lambda bids, rng: sell(bids, rng.random((len(bids), 1)) < click_rate)
    report = mme.audit(mme.make_domain(function, values=values, owners=[0] * 20, batched=True))
    assert report.gain == pytest.approx(click_rate * 0.09 * values[:2].sum(), rel=0.1)


def test_the_fault_is_found_without_leaving_the_grid():
    def in_cents(bids):
        assert np.all(np.round(bids, 2) == bids)
        return np.eye(2)[bids.argmax()]

    report = mme.audit(mme.make_domain(in_cents, values=[0.9, 0.5], payment="first-price"), bid_step=0.01)
    assert (report.gain, report.fault) == (pytest.approx(0.4), "payment")
