"""How a user's function is called, and what is said when it misbehaves."""

import itertools
import time

import numpy as np
import pytest
from support import functions

import mab_mech_env as mme
from mab_mech_env.domains import calling


def test_a_deterministic_function_is_called_once_a_bid():
    seen = []

    def counted(bids):
        seen.append(bids.tobytes())
        return functions.gsp(bids)

    assert np.all(mme.simulate(functions.slots(counted), episodes=10_000).payments == [800, 398, 0])
    assert len(seen) < 20
    assert mme.expected(functions.slots(counted), bids=[3, 4, 2]).utilities[0] == 1592


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_without_rng_must_repeat_itself(batched):
    own = np.random.default_rng(0)

    def secretly_random(bids):
        return functions.posted_price(bids, own)

    with pytest.raises(ValueError, match=r"secretly_random does not repeat itself.*rng"):
        mme.audit(mme.make_domain(secretly_random, values=[0.5, 0.5], batched=batched))


def test_a_function_that_keeps_counts_is_refused():
    calls = itertools.count()

    def drifting(bids):
        return functions.highest(bids), np.full(2, 1 / (2 + next(calls)))

    with pytest.raises(ValueError, match="drifting does not repeat itself"):
        mme.expected(mme.make_domain(drifting, values=[0.5, 0.4]))


@pytest.mark.parametrize(
    ("result", "fault"),
    [
        ((np.zeros(3), np.zeros(2)), r"amounts of shape \(3,\), but must return \(2,\)"),
        ((np.zeros(2), 0.0), r"payments of shape \(\), but must return \(2,\)"),
        (np.zeros(2), "must return two arrays.*payment="),
        (None, "must return two arrays"),
        ((["a", "b"], np.zeros(2)), "array of numbers as amounts"),
        (([0, np.nan], [0, 0]), "NaN as the amount of item 1"),
        (([0, 0], [np.inf, 0]), "infinity as the payment of agent 0"),
        (([2, 0], [0, 0]), "2 as the amount of item 0.*max_amount"),
        (([-1, 0], [0, 0]), "cannot be negative"),
        (([1, 0], [0, -0.5]), "-0.5 as the payment of agent 1.*payment_bounds"),
    ],
)
def test_a_bad_result_names_the_function_and_the_fault(result, fault):
    def broken(bids):
        return result

    with pytest.raises(ValueError, match=f"function broken.*{fault}"):
        mme.simulate(mme.make_domain(broken, values=[0.5, 0.4]))


@pytest.mark.parametrize(
    ("keywords", "fault"),
    [
        ({"values": None}, "needs values"),
        ({"values": [0.5, 2]}, "max_bid"),
        ({"owners": [0, 2]}, "agent 1 has no items"),
        ({"max_amount": [1, 1, 1]}, "max_amount"),
        ({"max_amount": 0}, "max_amount"),
        ({"payment": "second-price"}, "payment"),
        ({"payment": "implicit", "delta": 0}, "delta"),
        ({"payment_bounds": (1, 0)}, "payment_bounds"),
        ({"payment": "none", "payment_bounds": (0, 1)}, "payment_bounds"),
        ({"workers": 0}, "workers"),
        ({"maxbid": 2}, "maxbid"),
    ],
)
def test_a_bad_keyword_is_named(keywords, fault):
    with pytest.raises(ValueError, match=fault):
        mme.make_domain(functions.all_pay, **{"values": [0.5, 0.4]} | keywords)


def test_a_bare_function_is_pointed_to_make_domain():
    from mab_mech_env.testing import assert_truthful

    for entry in (mme.audit, mme.simulate, mme.check_monotonicity, assert_truthful):
        with pytest.raises(ValueError, match="make_domain"):
            entry(functions.gsp)


def test_writing_to_the_bids_changes_nothing():
    def scribbler(bids):
        result = functions.gsp(bids)
        bids[:] = 0
        return result

    assert mme.audit(functions.slots(scribbler)).gain == 392


def slow_lottery(bids, rng):
    time.sleep(0.001)
    return functions.lottery(bids, rng)


def test_neither_workers_nor_the_clock_change_a_result():
    def clicks(function, workers):
        domain = mme.make_domain(function, values=[0.8, 0.3], payment="implicit", workers=workers)
        return mme.simulate(domain, episodes=300, seed=3).clicks

    assert np.array_equal(clicks(slow_lottery, 2), clicks(functions.lottery, 1))


def test_a_slow_function_gets_one_warning(monkeypatch, capsys):
    monkeypatch.setattr(calling, "_WORTH_A_WARNING", 0.05)
    mme.simulate(mme.make_domain(slow_lottery, values=[0.8], payment="none"), episodes=600)
    (said,) = capsys.readouterr().err.splitlines()
    assert ("slow_lottery takes about" in said, "assume 60 μs" in said, "workers=" in said) == (True, True, True)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda bids, rng: functions.highest(bids) * (rng.random() < 0.5), "shares random numbers"),
        (lambda bids, rng: functions.lottery(bids, rng) * bids / bids.sum(), "rows must not affect each other"),
        (lambda bids: bids / bids.sum(), "rows must not affect each other"),
    ],
)
def test_the_rows_of_a_batch_must_be_independent_auctions(function, fault):
    with pytest.raises(ValueError, match=fault):
        mme.simulate(mme.make_domain(function, values=[0.9, 0.7], payment="implicit", batched=True))


def test_rare_randomness_of_its_own_is_noticed():
    own = np.random.default_rng(0)

    def mostly_paired(bids, rng):
        return functions.highest(bids) * (own.random() > 0.003)

    report = mme.audit(mme.make_domain(mostly_paired, values=[0.9, 0.7], payment="none"), max_episodes=20_000)
    assert any("Pairing is lost" in note for note in report.notes)


def test_a_torch_module_declares_its_randomness_in_forward():
    import torch

    class Lottery(torch.nn.Module):
        def forward(self, bids, rng):
            return torch.as_tensor(functions.lottery(bids, rng), dtype=torch.bfloat16)

    assert (
        0.7 < mme.simulate(mme.make_domain(Lottery(), values=[0.8], payment="none"), episodes=500).clicks.mean() < 0.9
    )


def test_no_keyword_is_dropped_unsaid():
    with pytest.raises(ValueError, match="delta is for payment='implicit'"):
        mme.make_domain(functions.all_pay, values=[0.5, 0.4], delta=0.3)
    with pytest.raises(ValueError, match="max_bid is a keyword of make_domain"):
        mme.make_domain(lambda bids, max_bid=7: bids, values=[0.5], max_bid=2, payment="none")
    with pytest.raises(ValueError, match="bids="):
        mme.simulate(functions.slots(functions.gsp), [1, 2, 3])
