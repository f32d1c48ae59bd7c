import numpy as np
import pytest
from support.laws import assert_same_law
from support.mechanism_cases import SMALL, drawn
from support.users_rules import CappedFirstPrice, OwnImplicit

import mab_mech_env as mme


def payment_with(**methods):
    return type("Mine", (CappedFirstPrice,), methods)()


def charging(amounts):
    return payment_with(charge=lambda self, outcome, setting: amounts(np.zeros(outcome.resampled.shape)))


def estimate(payment):
    auction, noise = drawn(mme.make_mechanism("all", payment=payment), SMALL, 5)
    return auction.mean_share(np.ones((5, 3)), noise, {}, 1)


def test_a_users_copy_of_the_implicit_payment_has_its_law():
    own, built_in = (
        mme.simulate(mme.make_mechanism("greedy", payment=payment, delta=0.4), SMALL, episodes=20_000, seed=seed)
        for seed, payment in enumerate([f"{OwnImplicit.__module__}:OwnImplicit", "implicit"])
    )
    assert_same_law(np.hstack([own.clicks, own.payments]), np.hstack([built_in.clicks, built_in.payments]))


@pytest.mark.parametrize(
    ("payment", "fault"),
    [
        (charging(lambda zeros: zeros[:, 0]), "charge.*shape"),
        (charging(lambda zeros: zeros + np.nan), "charge.*NaN"),
        (charging(lambda zeros: None), "charge.*numbers"),
        (charging(lambda zeros: zeros + 4.1), r"charge.*4.1, outside its bounds\(\) of \[0, 4\]"),
        (charging(lambda zeros: zeros - 0.1), "charge.*-0.1, outside its bounds"),
        (payment_with(bounds=lambda self, setting: (4, 0)), r"bounds.*\(least, most\)"),
        (payment_with(bounds=lambda self, setting: (0, np.inf)), "bounds.*infinity"),
        (payment_with(bounds=lambda self, setting: 4), "bounds.*shape"),
        (payment_with(perturb=lambda self, u: (u + 1, u < 0)), r"perturb.*outside \[0, 1\]"),
        (payment_with(perturb=lambda self, u: (u[:, 0], u < 0)), "perturb.*shape"),
        (payment_with(perturb=lambda self, u: u), "perturb.*two arrays"),
        (payment_with(perturb=lambda self, u: None), "perturb.*two arrays"),
    ],
)
def test_a_faulty_payment_is_named_with_its_fault(payment, fault):
    with pytest.raises(ValueError, match=f"payment Mine: {fault}"):
        mme.simulate(mme.make_mechanism("all", payment=payment), SMALL, episodes=5)
    with pytest.raises(ValueError, match=f"payment Mine: {fault}"):
        estimate(payment)


@pytest.mark.parametrize(
    ("result", "fault"),
    [
        ((np.zeros((5, 3)), np.zeros(5)), "shape"),
        ((np.zeros((5, 2)), np.full(5, 9)), "outside its bounds"),
        (np.zeros(5), "two arrays"),
    ],
)
def test_a_faulty_smoothed_estimate_is_named(result, fault):
    with pytest.raises(ValueError, match=f"payment Mine: smoothed.*{fault}"):
        estimate(payment_with(smoothed=lambda self, replay: result))


def test_a_payment_that_writes_to_the_outcome_changes_nothing():
    def charge(self, outcome, setting):
        payments = CappedFirstPrice.charge(self, outcome, setting)
        for array in outcome:
            array[...] = 1
        return payments

    scribbled, clean = (
        mme.simulate(mme.make_mechanism("greedy", payment=payment), SMALL, episodes=50)
        for payment in (payment_with(charge=charge), CappedFirstPrice())
    )
    for name, array in vars(clean).items():
        np.testing.assert_array_equal(getattr(scribbled, name), array)
