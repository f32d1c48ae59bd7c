"""The checks of M_δ can fail: each classic slip, planted here, is caught."""

from dataclasses import replace

import numpy as np
import pytest
from support.core_checks import check_law, check_reference_case
from support.mechanism_cases import REFERENCE

from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.ads.payments.implicit import Implicit
from mab_mech_env.core import m_delta


def factor_drawn_per_ad(monkeypatch):
    draw_properly = AdAuction.draw

    def draw(self, batch, rng, state):
        proper = draw_properly(self, batch, rng, state)
        own = m_delta.shrink_factor(rng.random(proper.factors.shape), self.mechanism.delta)
        return proper._replace(factors=np.where(proper.resampled[:, self.setting.owners], own, 1))

    monkeypatch.setattr(AdAuction, "draw", draw)


def _charge_on(monkeypatch, change):
    charge = Implicit.charge
    monkeypatch.setattr(Implicit, "charge", lambda self, outcome, setting: charge(self, change(outcome), setting))


def payment_on_the_modified_bid(monkeypatch):
    _charge_on(monkeypatch, lambda outcome: replace(outcome, bids=outcome.modified_bids))


def exponent_inverted(monkeypatch):
    monkeypatch.setattr(m_delta, "shrink_factor", lambda gamma, delta: gamma ** (1 - delta))


def exploration_left_unpaid(monkeypatch):
    _charge_on(monkeypatch, lambda outcome: replace(outcome, clicks=outcome.clicks - outcome.explore_clicks))


@pytest.mark.parametrize(
    "plant", [factor_drawn_per_ad, payment_on_the_modified_bid, exponent_inverted, exploration_left_unpaid]
)
def test_the_comparison_with_the_literal_version_catches_it(plant, monkeypatch):
    check_law("greedy")
    plant(monkeypatch)
    with pytest.raises(AssertionError, match=r"differs|sampled"):
        check_law("greedy")


# Unpaid exploration is not here: it changes no mean, since rebates cancel any payment that the bids do not affect.
@pytest.mark.parametrize("plant", [factor_drawn_per_ad, payment_on_the_modified_bid, exponent_inverted])
def test_the_reference_values_catch_it(plant, monkeypatch):
    case = next(case for case in REFERENCE["expected"] if (case["rule"], case["delta"]) == ("highest-bid", 0.3))
    plant(monkeypatch)
    with pytest.raises(AssertionError, match="sampled"):
        check_reference_case(case)
