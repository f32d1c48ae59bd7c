"""The audit when one table or function gives everyone's values.

Own values then tell of the rivals'. A lie may pay given what they tell, and yet lose against the rivals' values at
large, so each profile gets an audit of its own.
"""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from ..core.scenario import Scenario
from .cheater import make_cheater
from .options import AuditOptions
from .procedure import Audit, Suspicion
from .reports import AuditReport
from .verifier import VERDICTS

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
    profiles, shares = draw_profiles(scenario, _COMPUTED_PROFILES if is_computed else _PROFILES, rng)
    each = replace(options, max_episodes=options.max_episodes and max(1, int(options.max_episodes) // len(profiles)))

    audits, reports = [], []
    for profile in profiles:
        values = profile[scenario.own_items]
        cheater = make_cheater(scenario.given(profile), each)
        audits.append(Audit(cheater, each, risk / len(profiles), rng, Suspicion(values, values)))
        reports.append(audits[-1].verdict_alone())
    worst = max(range(len(reports)), key=lambda at: _badness(reports[at]))
    if reports[worst].verdict == "manipulable":
        reports[worst] = audits[worst].with_fault(reports[worst])

    mean, low, high = (shares @ [(one.gain, one.gain_low, one.gain_high) for one in reports]).tolist()
    needed = max(one.episodes_needed or 0 for one in reports) * len(reports)
    note = (
        f"Own values tell of the rivals', so {len(reports)} profiles were audited one by one. "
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
        search=reports[worst].search | {"types": len(reports)},
        notes=(*reports[worst].notes, note),
    )


def _badness(report: AuditReport) -> tuple[bool, int, float]:
    """Each profile has its own tolerance and gate, so one that fails its gate comes first, whatever its gain."""
    return not report.within_max_gain, VERDICTS.index(report.verdict), report.gain
