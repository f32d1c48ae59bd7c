"""The paper's claims hold, and stop holding when the code that they check is broken."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from mab_mech_env.ads.rules.all import All
from mab_mech_env.ads.rules.linear import Linear
from mab_mech_env.ads.vetting import Fact, vetted
from mab_mech_env.core import m_delta
from mab_mech_env.core.m_delta import shrink_factor
from mab_mech_env.experiments.claims import (
    Claim,
    Comparison,
    all_lemmas,
    all_theorem,
    ex_post,
    incentives,
    midr,
    payments,
    performance,
    reproduce,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def result():
    return reproduce(seed=0)


@pytest.fixture(scope="module")
def claims(result):
    return {claim.name: claim for claim in result.claims}


def test_every_claim_holds(result, claims):
    assert [name for name, claim in claims.items() if not claim.holds] == []
    assert len(claims) == len(result.claims) >= 15
    assert all(claim.checks and bool(claim.printed) == bool(claim.counterexamples) for claim in claims.values())


@pytest.mark.parametrize(
    ("name", "value", "reference"),
    [
        ("no-positive-transfers", -1 / 19, 0),
        ("rebate-bound", 0.5, 0),
        ("all-needs-no-dummy", 66.5, 81.1875),
        ("all-beats-subsample", 50 * 0.76 / 3 + 49 * 0.76**2 * 2 / 9, 19),
        ("subsample-bound", 1.015 / 5, 1.015 / 30),
        ("ex-post-with-skips", 0.5, 0),
    ],
)
def test_counterexamples_have_the_numbers_worked_out_on_paper(claims, name, value, reference):
    [case] = claims[name].counterexamples
    assert (case.value, case.reference) == pytest.approx((value, reference))
    assert not case.holds


def test_the_docs_name_every_claim_and_no_other(claims):
    page = (Path(__file__).parents[3] / "docs" / "paper.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `([a-z][a-z-]+)` \|", page, flags=re.MULTILINE)) == set(claims)


def test_curves_follow_the_closed_form_for_all(result):
    for sweep, markets in result.markets.items():
        points = [point for point in result.curves if (point.sweep, point.rule) == (sweep, "all")]
        for point, market in zip(points, markets, strict=True):
            worth, later = market.values * market.ctrs, 1 - math.ceil(market.horizon / 10) / market.horizon
            kappa = 1 - point.delta / (2 - point.delta)
            assert point.share == pytest.approx((worth.mean() + kappa * later * worth.var()) / worth.max())


def test_only_sampled_points_have_an_error(result):
    assert {(point.episodes > 0, point.share_se > 0) for point in result.curves} == {(True, True), (False, False)}


def never_resampled(uniforms, delta):
    return np.ones_like(uniforms), uniforms < 0


def half_as_often(uniforms, delta):
    resampled = uniforms < delta / 2
    return np.where(resampled, shrink_factor(np.minimum(2 * uniforms / delta, 1), delta), 1), resampled


@pytest.mark.parametrize(
    ("function", "broken", "topic"),
    [
        ("implicit_payment", lambda declared, resampled, delta: declared, incentives),
        ("implicit_payment", lambda declared, resampled, delta: declared * ~resampled, incentives),
        ("implicit_payment", lambda declared, resampled, delta: 0 * declared, incentives),
        ("implicit_payment", lambda declared, resampled, delta: declared * (1 - 0.999 * resampled / delta), incentives),
        (
            "implicit_payment",
            lambda declared, resampled, delta: declared * np.where(resampled, -1 / delta, 1),
            payments,
        ),
        ("implicit_payment", lambda declared, resampled, delta: declared * np.nan, payments),
        ("shrink_factor", lambda gamma, delta: gamma, incentives),
        ("resample", never_resampled, incentives),
        ("resample", half_as_often, incentives),
        ("resample", half_as_often, performance),
        ("mean_factor", lambda delta: 1 - delta, all_theorem),
    ],
)
def test_breaking_the_transformation_fails_a_claim(monkeypatch, function, broken, topic):
    # Swapping the code reaches every module that imported the function, as an edit of its file would.
    monkeypatch.setattr(getattr(m_delta, function), "__code__", broken.__code__)
    assert not all(claim.holds for claim in topic.claims(np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("rule", "broken", "topic"),
    [
        (All, lambda self, bids, clicks, impressions, setting: (1 - bids) / setting.n_ads, all_lemmas),
        (All, lambda self, bids, clicks, impressions, setting: 0 * bids + 1 / setting.n_ads, midr),
        (Linear, lambda self, bids, clicks, impressions, setting: bids[:, ::-1] / setting.n_ads, ex_post),
    ],
)
def test_breaking_a_rule_fails_a_claim(monkeypatch, rule, broken, topic):
    monkeypatch.setattr(rule, "probabilities", vetted(Fact.AFFINE)(broken))  # As an edit of its file would leave it.
    assert not all(claim.holds for claim in topic.claims(np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("relation", "holds"),
    [
        ("=", [False, True, False]),
        ("<", [True, False, False]),
        (">", [False, False, True]),
        ("<=", [True, True, False]),
        (">=", [False, True, True]),
    ],
)
def test_a_tolerance_loosens_weak_relations_and_tightens_strict_ones(relation, holds):
    for near in (0.95, 1.05):
        assert [Comparison("", value, relation, 1, 0.1).holds for value in (0.8, near, 1.2)] == holds
    for value in (math.nan, math.inf, -math.inf):
        record = Comparison("", value, relation, 1).to_dict()
        assert (record["holds"], record["value"]) == (False, None)


def test_an_erratum_needs_its_printed_form_to_fail():
    true, false = Comparison("", 1, ">", 0), Comparison("", 0, ">", 1)
    assert Claim("", "", "", "exact", [true], "printed", [false]).holds
    assert not Claim("", "", "", "exact", [true], "printed", [true]).holds
    assert not Claim("", "", "", "exact", [true, false], "printed", [false]).holds


def test_a_bad_seed_is_refused():
    with pytest.raises(ValueError, match="seed"):
        reproduce(seed=-1)


def test_thinned_softmax_without_its_correction_fails_a_claim(monkeypatch):
    monkeypatch.setattr("mab_mech_env.ads.rules.thinned_softmax.correction_share", lambda explore, sharpness: 0.0)
    assert not all(claim.holds for claim in incentives.claims(np.random.default_rng(0)))
