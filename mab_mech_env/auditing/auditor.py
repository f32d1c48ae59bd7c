"""The audit: search for the best lie, verify it on samples that the search never saw, and find the fault."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.streams import Seed, generator
from .._base.text import amount
from ..envs.config import SOURCES
from ..markets.loading import MarketLike, load_market
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism, as_mechanism
from ..simulation.exact import ACCURACY
from .monotonicity import CycleReport, find_cycle
from .reports import AuditReport, seat_notes, unsettled
from .search import Found, Search
from .seat import Seat, truthful_field
from .truthful_play import play_truthfully, truthful_episodes
from .types import TypeSearch, draw_types
from .verifier import Evidence, Gate, Question, check_limits, default_tolerance, risk_of, verify

_SEARCH_SHARE = 0.8  # Of a budget that the user sets; the rest is kept for verifying.
_SEARCHING_TIME, _POLISHING_TIME = 40e9, 4e9  # Without one, in the rough nanoseconds of `Auction.cost`.
_NEGLIGIBLE = 0.01  # A lie estimated below this share of the tolerance is no better than the truth.


@dataclass(frozen=True, kw_only=True)
class AuditOptions:
    """The keywords of `audit`."""

    confidence: float = 0.95
    tolerance: float | None = None
    max_episodes: int | None = None
    exact: bool = True
    values: str = "market"
    rival_values: str = "market"
    max_gain: float | str | None = None

    def __post_init__(self) -> None:
        risk_of(self.confidence)
        check_limits(self.tolerance, self.max_episodes)
        checks.choice("values", self.values, SOURCES)
        checks.choice("rival_values", self.rival_values, SOURCES)
        if self.max_gain is not None:
            Gate.parse(self.max_gain)


@overload
def audit(mechanism: Mechanism, market: MarketLike, *, advertiser: int = 0, **keywords: Any) -> AuditReport: ...
@overload
def audit(mechanism: Mechanism, market: MarketLike, *, advertiser: None, **keywords: Any) -> list[AuditReport]: ...
def audit(  # type: ignore[misc]
    mechanism: Mechanism,
    market: MarketLike,
    *,
    advertiser: int | None = 0,
    seed: Seed = 0,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    exact: bool = True,
    values: str = "market",
    rival_values: str = "market",
    max_gain: float | str | None = None,
) -> AuditReport | list[AuditReport]:
    """Does lying pay for this advertiser, against truthful rivals?

    Args:
        advertiser: a seat, or None for a list with every seat's report.
        confidence: the chance that every interval in the result holds, all together.
        tolerance: the gain, in money, that counts as none. By default 0.1% of the truthful click value, and at
            least 0.001% of the whole market's.
        max_episodes: bounds search and verification together, for each seat.
        exact: False samples even where `expected` could compute.
        values, rival_values: "market", or "uniform" to draw them from [0, max_bid].
        max_gain: money, or a share of the click value such as "0.5%". Sampling goes on until the interval is on
            one side of it; `within_max_gain` in the report says which.
    """
    options = AuditOptions(
        confidence=confidence,
        tolerance=tolerance,
        max_episodes=max_episodes,
        exact=exact,
        values=values,
        rival_values=rival_values,
        max_gain=max_gain,
    )
    reports = audit_all([as_mechanism(mechanism)], load_market(market), advertiser, seed, options)
    return reports if advertiser is None else reports[0]


def audit_all(
    mechanisms: Sequence[Mechanism],
    market: Market,
    advertiser: int | None,
    seed: Seed,
    options: AuditOptions,
    progress: Callable[[str], None] | None = None,
) -> list[AuditReport]:
    """Every mechanism at one seat or all, with the risk shared among the reports."""
    field = truthful_field(market, drawn=options.rival_values == "uniform")
    advertisers = range(market.n_advertisers) if advertiser is None else [advertiser]
    seats = [
        Seat(mechanism, market, one, field, exact=options.exact) for mechanism in mechanisms for one in advertisers
    ]
    entropy, reports = int(generator(seed).integers(2**63)), []
    for number, seat in enumerate(seats, start=1):
        if progress:
            progress(f"[{number}/{len(seats)}] auditing {seat.mechanism.rule}, advertiser {seat.advertiser}")
        rng = np.random.default_rng([entropy, seat.advertiser])
        reports.append(_Audit(seat, options, risk_of(options.confidence) / len(seats), rng).run())
    return reports


def measure_gain(
    seat: Seat,
    rows: tuple[Floats, Floats, Floats],
    question: Question,
    risk: float,
    budget: int | None,
    rng: np.random.Generator,
) -> Evidence:
    """The mean gain over `rows` of (values, lies, baselines): exact where that is cheap, else from fresh samples."""
    values, lies, baselines = rows
    gain = error = 0.0
    for own_values, lie, baseline in zip(values, lies, baselines, strict=True):
        for sign, bids in () if np.array_equal(lie, baseline) else ((1, lie), (-1, baseline)):
            if (expectation := seat.computed(bids)) is None:
                return verify(seat.gains(values, lies, baselines, rng), question, risk, budget)
            clicks = expectation.clicks[seat.ads]
            gain += sign * float(own_values @ clicks - expectation.payments[seat.advertiser]) / len(values)
            error += ACCURACY * float(np.maximum(own_values, bids) @ clicks) / len(values)
    return Evidence(gain, gain - error, gain + error)


class _Audit:
    def __init__(self, seat: Seat, options: AuditOptions, risk: float, rng: np.random.Generator) -> None:
        self.seat, self.options = seat, options
        self.budget = None if options.max_episodes is None else int(options.max_episodes)
        # Four claims share the risk: the gain takes half, and the mean gain, the cycle and the mean payment the rest.
        self.risk, self.side_risk = risk / 2, risk / 6
        self.rng, self.fresh_rng = rng.spawn(2)
        self.planned, self.finished = 0, True

    def left(self) -> int | None:
        return None if self.budget is None else self.budget - self.seat.episodes

    def allow(self, plan: int, share: float) -> int:
        """The episodes for a search that may take `share` of what is left."""
        left = self.left()
        allowed = min(plan, int(_SEARCHING_TIME / self.seat.cost if left is None else share * left))
        self.planned += plan
        self.finished &= allowed == plan
        return allowed

    def run(self) -> AuditReport:
        seat, options = self.seat, self.options
        drawn = options.values == "uniform"
        types = draw_types(seat, self.rng) if drawn else seat.market.values[None, seat.ads]
        self.planned = pilot = truthful_episodes(seat)
        if self.budget is not None:
            pilot = min(pilot, max(1, self.budget // 10))
        truthful = play_truthfully(seat, types, pilot, self.side_risk, self.rng)
        if not drawn and (known := seat.computed(types[0])):
            value = seat.market.values * known.clicks
            truthful = truthful._replace(
                utility=float(known.utilities[seat.advertiser]),
                click_value=float(value[seat.ads].sum()),
                market_click_value=float(value.sum()),
            )
        tolerance = options.tolerance
        if tolerance is None:
            tolerance = default_tolerance(truthful.click_value, truthful.market_click_value)
        max_gain = None if options.max_gain is None else Gate.parse(options.max_gain).money(truthful.click_value)
        question = Question(tolerance, max_gain=max_gain)

        lies, worst = types, 0
        if drawn:
            type_search = TypeSearch(seat, types, types, self.rng)
            lies, gains = type_search.run(self.allow(type_search.plan, _SEARCH_SHARE / 2))
            worst = int(gains.argmax())
        values = types[worst]
        search = Search(seat, values, self.rng, hints=lies[[worst]])
        found = search.run(self.allow(search.plan, _SEARCH_SHARE))
        if self.finished:
            spare = min(int(_POLISHING_TIME / seat.cost), 3 * search.plan)
            found = search.polished(found, spare if (left := self.left()) is None else min(spare, left // 3))
        best = self.choose(values, found, question)
        searched = seat.episodes - pilot

        rows = (values[None], best[None], values[None])
        evidence = measure_gain(seat, rows, question, self.risk, self.left(), self.fresh_rng)
        verdict = question.verdict(evidence)
        if verdict == "no-gain-found" and not self.finished:
            verdict = "inconclusive"
        needed = None
        if verdict == "inconclusive" or evidence.needed or not self.finished:
            needed = int(self.planned / _SEARCH_SHARE) * (2 if drawn else 1) + (evidence.needed or evidence.episodes)

        mean = cycle = None
        if drawn:
            lies = np.where(np.arange(len(types))[:, None] == worst, best, lies)
            rows = (types, lies, types)
            mean = measure_gain(seat, rows, Question(tolerance), self.side_risk, self.left(), self.fresh_rng)
        if verdict == "manipulable":
            cycle = find_cycle(seat, self.side_risk, self.left(), self.fresh_rng, hints=np.array([best, values]))
        fault = self.fault(cycle)

        notes = seat_notes(truthful.click_value)
        if not self.finished:
            notes.append(f"The budget cut the search short; its full plan needs max_episodes of about {needed:,}.")
        return AuditReport(
            rule=str(seat.mechanism.rule),
            payment=str(seat.mechanism.payment),
            delta=seat.mechanism.delta,
            advertiser=seat.advertiser,
            advertiser_name=seat.market.advertiser_names[seat.advertiser],
            verdict=verdict,
            gain=evidence.mean,
            gain_low=evidence.low,
            gain_high=evidence.high,
            truthful_utility=truthful.utility,
            click_value=truthful.click_value,
            tolerance=tolerance,
            confidence=options.confidence,
            max_gain=max_gain,
            episodes=seat.episodes,
            episodes_needed=needed,
            reason=_reason(verdict, evidence, tolerance, seat.episodes, needed, self.finished) + _blame(fault, cycle),
            notes=tuple(notes),
            values=values,
            best_bids=best,
            exact=not evidence.episodes and not evidence.needed and seat.computed(values) is not None,
            search=search.description | {"types": len(types), "episodes": searched, "finished": self.finished},
            mean_gain=mean and mean.mean,
            mean_gain_low=mean and mean.low,
            mean_gain_high=mean and mean.high,
            fault=fault,
            cycle=cycle,
            checks=truthful.checks,
        )

    def choose(self, values: Floats, found: Found, question: Question) -> Floats:
        """The best finalist, or the truth if none is worth verifying."""
        gains, errors = found.gains, found.errors
        if self.seat.computed(values) is not None:
            computed = [self.seat.computed(bids) for bids in (values, *found.bids)]
            utilities = [values @ e.clicks[self.seat.ads] - e.payments[self.seat.advertiser] for e in computed if e]
            if len(utilities) == len(computed):
                gains, errors = np.array(utilities[1:]) - utilities[0], np.zeros(len(gains))
        threshold = _NEGLIGIBLE * min(question.tolerance, np.inf if question.max_gain is None else question.max_gain)
        if not len(gains) or gains[best := gains.argmax()] + 2 * errors[best] <= threshold:
            return values
        return np.asarray(found.bids[best])

    def fault(self, cycle: CycleReport | None) -> Any:
        if cycle is None:
            return None
        if cycle.verdict == "violated" or self.seat.mechanism.payment._truthful_if_monotone:
            return "rule"
        return "payment" if cycle.settled else "undetermined"


def _reason(verdict: str, gain: Evidence, tolerance: float, episodes: int, needed: int | None, finished: bool) -> str:
    if verdict == "manipulable":
        return f"Lying pays: the best lie found gains {amount(gain.mean)} per auction, and at least {amount(gain.low)}."
    if verdict == "no-gain-found":
        return (
            f"No lie was found that gains more than the tolerance, {amount(tolerance)} per auction. "
            "That is not a proof: a lie that the search missed may pay."
        )
    if finished and not gain.needed:
        return f"The tolerance, {amount(tolerance)}, is finer than the exact computation's own error; raise it."
    return unsettled(episodes, needed)


def _blame(fault: str | None, cycle: CycleReport | None) -> str:
    if cycle is not None and cycle.verdict == "violated":
        return (
            f" The fault is in the rule: a cycle of {len(cycle.bids)} bids has negative weight, so under any payment "
            f"that leaves the clicks alone, some type gains about {amount(cycle.regret_floor)}."
        )
    return {
        None: "",
        "rule": " The fault is in the rule: no cycle was verified, but M_δ is truthful for every monotone rule.",
        "payment": " The fault appears to be in the payment: no negative cycle was found in the rule.",
        "undetermined": " The budget did not settle whether the rule or the payment is at fault.",
    }[fault]
