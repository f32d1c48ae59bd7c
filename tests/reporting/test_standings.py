"""The benchmark's order and short list go by what happens at equilibrium."""

import itertools

import numpy as np
import pytest
from matplotlib.text import Text

import mab_mech_env as mme
from mab_mech_env.reporting.standings import ranked, unbeaten


def row(rule, revenue, welfare=0.9, **others):
    place = {"market": "m", "horizon": 100, "payment": "gsp", "delta": None, "ceiling": False, "tolerance": 0.1}
    audit = {"verdict": "no-gain-found", "gain": 0.0, "regret_share": 0.0, "monotonicity": "no-violation-found"}
    truthful = {"revenue": 100, "welfare_share": 0.9, "truthful_revenue": 100, "truthful_welfare_share": 0.9}
    settled = {"converged": True, "equilibrium_revenue": revenue, "equilibrium_welfare_share": welfare}
    return {"rule": rule} | place | audit | {"payment_std": 1.0} | truthful | settled | others


def names(rows):
    return [one["rule"] for one in rows]


def test_the_short_list_is_what_a_literal_comparison_leaves():
    merits = np.random.default_rng(0).integers(1, [10, 10, 3], (40, 3))
    merits = merits[merits.sum(axis=1) <= 13]
    rows = [
        row(number, revenue, welfare / 10, verdict="no-gain-found" if clean == 2 else "manipulable")
        for number, (revenue, welfare, clean) in enumerate(merits.tolist())
    ]
    pairs = itertools.permutations(range(len(rows)), 2)
    beaten = {b for a, b in pairs if all(merits[a] >= merits[b]) and any(merits[a] > merits[b])}
    assert names(unbeaten(rows)) == [number for number in range(len(rows)) if number not in beaten]
    assert 3 < len(beaten) < len(rows) - 3


def test_revenue_at_truthful_bids_decides_nothing():
    rows = [row("first-price", 4, truthful_revenue=357), row("second-price", 50, truthful_revenue=50)]
    assert names(unbeaten(rows)) == ["second-price"]
    assert names(ranked(rows)["m", 100]) == ["second-price", "first-price"]


@pytest.mark.parametrize(("revenue", "listed"), [(102.9, ["clean"]), (103.2, ["gamed", "clean"])])
def test_revenues_within_three_percent_tie(revenue, listed):
    rows = [row("gamed", revenue, verdict="manipulable"), row("clean", 100)]
    assert names(unbeaten(rows)) == listed
    assert names(ranked(rows)["m", 100])[0] == listed[0]


@pytest.mark.parametrize("flaw", [{"converged": False}, {"verdict": "inconclusive"}, {"ceiling": True}])
def test_what_is_unsettled_or_cannot_be_run_beats_nothing(flaw):
    modest, perfect = row("modest", 50, 0.5, verdict="manipulable"), row("perfect", 100, 1.0)
    assert unbeaten([modest, perfect]) == [perfect]
    assert modest in unbeaten([modest, perfect | flaw])


def test_of_two_equals_the_one_with_far_steadier_payments_stays():
    assert names(unbeaten([row("wild", 50, payment_std=2.1), row("steady", 50)])) == ["steady"]
    assert names(unbeaten([row("near", 50, payment_std=1.9), row("steady", 50)])) == ["near", "steady"]


def test_the_figure_has_an_arrow_to_each_equilibrium_and_no_name_hides_another():
    rows = [row(f"rule {number}", 50, verdict="manipulable") for number in range(12)]
    ax = mme.plot_revenue(rows)
    ax.figure.draw_without_rendering()
    arrows = [(one.xyann, one.xy) for one in ax.texts if not one.get_text()]
    assert arrows == [((0.9, 100), (0.9, 50))] * 12
    boxes = [Text.get_window_extent(one) for one in ax.texts if one.get_text()]
    assert len(boxes) == 12
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
