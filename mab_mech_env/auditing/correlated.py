"""The audit when one table or function gives everyone's values.

Own values then tell of the rivals'. A lie may pay given what they tell, and yet lose against the rivals' values at
large, so each profile gets an audit of its own. The domain's own values get one too.
"""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from ..core.bid_grid import BidGrid
from ..core.scenario import Scenario
from .cheater import make_cheater
from .mean_gain import mean_over_profiles
from .options import AuditOptions
from .procedure import Audit, Suspicion
from .reports import AuditReport, worst_of
from .responses import Gains

_PROFILES, _COMPUTED_PROFILES = 12, 64  # A sampled audit takes seconds, and a computed one a fraction of that.


def draw_profiles(scenario: Scenario, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """(profiles, items) with different own values, and the (profiles,) share of the draws that each stands for."""
    drawn = scenario.values.spread(rng, count, np.arange(scenario.spec.n_items))
    _, first, repeats = np.unique(drawn[:, scenario.own_items], axis=0, return_index=True, return_counts=True)
    return drawn[first], repeats / len(drawn)


def audit_each_profile(scenario: Scenario, options: AuditOptions, risk: float, rng: np.random.Generator) -> AuditReport:
    """The report of the worst profile, with the mean gain over them all."""
    (trial,), _ = draw_profiles(scenario, 1, rng)
    is_computed = make_cheater(scenario.given(trial), options).lying.is_noiseless
    count = _COMPUTED_PROFILES if is_computed else _PROFILES
    profiles, shares = draw_profiles(scenario, count, rng)
    is_whole = scenario.values.has_at_most(count)
    profiles = np.vstack([profiles, BidGrid(scenario.spec.max_bid, scenario.bid_step).nearest(scenario.spec.values)])
    each = replace(options, max_episodes=options.max_episodes and max(1, int(options.max_episodes) // len(profiles)))
    each_risk = risk / (1 + len(profiles))  # The mean gain takes a share too.

    audits, reports = [], []
    for number, profile in enumerate(profiles, start=1):
        values = profile[scenario.own_items]
        suspicion = Suspicion(values, values, looks_elsewhere=number == len(profiles), share=1 / len(profiles))
        audits.append(Audit(make_cheater(scenario.given(profile), each), each, each_risk, rng, suspicion))
        reports.append(audits[-1].verdict_alone())
    worst, report = worst_of(reports)
    reports[worst] = audits[worst].with_faults(report)

    gains, lows, highs = np.array([(one.gain, one.gain_low, one.gain_high) for one in reports[:-1]]).T
    measured = Gains(gains, variances=np.zeros(len(gains)), slack=np.maximum(gains - lows, highs - gains))
    mean, low, high, *_ = mean_over_profiles(measured, each_risk, is_whole=is_whole, shares=shares)
    needed = max(one.episodes_needed or 0 for one in reports)
    note = (
        f"Own values tell of the rivals', so {len(shares)} profiles and the given values were audited one by one. "
        "This report is the worst one's, and `profile` holds its values."
    )
    if needed:
        note += f" To settle them all, max_episodes should be about {needed:,}."
    return replace(
        reports[worst],
        profile=profiles[worst],
        mean_gain=mean,
        mean_gain_low=low,
        mean_gain_high=high,
        episodes=sum(one.episodes for one in reports),
        episodes_needed=needed or None,
        search=reports[worst].search | {"types": len(shares)},
        notes=(*reports[worst].notes, note),
    )
