"""The audit: search for the best lie, verify it on samples that the search never saw, and find the fault."""

from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np

from .._base.arrays import Floats
from .._base.streams import Seed, generator
from ..markets.loading import MarketLike, load_market
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism, as_mechanism
from .measuring import computed_gain, measure_gain
from .monotonicity import CycleReport, find_cycle
from .options import AuditOptions
from .reasons import audit_reason, blame, seat_notes
from .reports import AuditReport, Fault, judgement_fields
from .search import Search
from .seat import Seat, truthful_field
from .truthful_play import TruthfulPlay, play_truthfully, truthful_episodes
from .types import TypeSearch, draw_types
from .verifier import Evidence, Question, ask, risk_of

_SEARCH_SHARE = 0.8  # Of a budget that the user sets; the rest is kept for verifying.
_SEARCHING_TIME, _POLISHING_TIME = 40e9, 4e9  # Without one, in the rough nanoseconds of `Auction.cost`.
_SLOW = 1e7  # Episodes that cost more are too few for a verdict.
_NEGLIGIBLE = 0.01  # A lie estimated below this share of the tolerance is no better than the truth.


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
            slow = f"; an episode takes about {seat.cost / 1e9:.2g} s, so try a shorter horizon" * (seat.cost > _SLOW)
            progress(f"[{number}/{len(seats)}] auditing {seat.mechanism.rule}, advertiser {seat.advertiser}{slow}")
        rng = np.random.default_rng([entropy, seat.advertiser])
        reports.append(_Audit(seat, options, risk_of(options.confidence) / len(seats), rng).run())
    return reports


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
        truthful = self.play_truthfully(types)
        question = ask(options.tolerance, options.max_gain, truthful.click_value, truthful.market_click_value)

        pilot, lies, worst = seat.episodes, types, 0
        if drawn:
            type_search = TypeSearch(seat, types, types, self.rng)
            lies, gains = type_search.run(self.allow(type_search.plan, _SEARCH_SHARE / 2))
            worst = int(gains.argmax())
        values = types[worst]
        search = Search(seat, values, self.rng, hints=lies[[worst]])
        winners = self.winners(search, values, question)
        searched = {"types": len(types), "episodes": seat.episodes - pilot, "finished": self.finished}

        best, evidence = self.verify(winners, values, question)
        verdict = question.verdict(evidence)
        if verdict == "no-gain-found" and not self.finished:
            verdict = "inconclusive"
        needed = None
        if evidence.needed or not self.finished:
            needed = int(self.planned / _SEARCH_SHARE) * (2 if drawn else 1) + len(winners) * (
                evidence.needed or evidence.episodes
            )

        mean = cycle = None
        if drawn:
            rows = (types, np.where(np.arange(len(types))[:, None] == worst, best, lies), types)
            mean = measure_gain(seat, rows, Question(question.tolerance), self.side_risk, self.left(), self.fresh_rng)
        if verdict == "manipulable":
            cycle = find_cycle(seat, self.side_risk, self.left(), self.fresh_rng, hints=np.array([best, values]))
        fault = self.fault(cycle)

        notes = seat_notes(truthful.click_value)
        if verdict == "manipulable" and not self.finished:
            notes.append(f"The budget cut the search short; its full plan needs max_episodes of about {needed:,}.")
        return AuditReport(
            **judgement_fields(seat.mechanism, seat.market, seat.advertiser, question, evidence),
            verdict=verdict,
            truthful_utility=truthful.utility if abs(truthful.utility) > 1e-12 * truthful.click_value else 0.0,
            click_value=truthful.click_value,
            confidence=options.confidence,
            episodes=seat.episodes,
            episodes_needed=needed,
            reason=audit_reason(verdict, evidence, question.tolerance, needed, self.finished) + blame(fault, cycle),
            notes=tuple(notes),
            values=values,
            best_bids=best,
            exact=not evidence.episodes and not evidence.needed and seat.computed(values) is not None,
            search=search.description | searched,
            mean_gain=mean and mean.mean,
            mean_gain_low=mean and mean.low,
            mean_gain_high=mean and mean.high,
            fault=fault,
            cycle=cycle,
            checks=truthful.checks,
        )

    def play_truthfully(self, types: Floats) -> TruthfulPlay:
        seat = self.seat
        self.planned = episodes = truthful_episodes(seat)
        if self.budget is not None:
            episodes = min(episodes, max(1, self.budget // 10))
        truthful = play_truthfully(seat, types, episodes, self.side_risk, self.rng)
        if len(types) > 1 or (known := seat.computed(types[0])) is None:
            return truthful
        value = seat.market.values * known.clicks
        utility = float(known.utilities[seat.advertiser])
        return TruthfulPlay(utility, float(value[seat.ads].sum()), float(value.sum()), truthful.checks)

    def winners(self, search: Search, values: Floats, question: Question) -> list[Floats]:
        """The best overbid and the best other lie, if they are worth verifying; failing both, the truth."""
        seat = self.seat
        bids, gains, errors = found = search.run(self.allow(search.plan, _SEARCH_SHARE))
        if self.finished:
            spare = min(int(_POLISHING_TIME / seat.cost), 3 * search.plan)
            bids, gains, errors = search.polished(
                found, spare if (left := self.left()) is None else min(spare, left // 3)
            )
        computed = [computed_gain(seat, values[None], lie[None], values[None]) for lie in bids]
        if all(computed):
            gains, errors = np.array([gain.mean for gain in computed if gain]), np.zeros(len(bids))

        threshold = _NEGLIGIBLE * min(question.tolerance, np.inf if question.max_gain is None else question.max_gain)
        rounding = 1e-12 * seat.market.horizon * (bids @ seat.market.ctrs[seat.ads])
        over = search.overbids(bids)
        leaders = [np.flatnonzero(kind)[gains[kind].argmax()] for kind in (~over, over) if kind.any()]
        return [bids[at] for at in leaders if gains[at] + 2 * errors[at] > threshold + rounding[at]] or [values]

    def verify(self, winners: list[Floats], values: Floats, question: Question) -> tuple[Floats, Evidence]:
        """The winner whose evidence is worst for the mechanism."""
        risk, measured = self.risk / len(winners), []
        budget = None if (left := self.left()) is None else left // len(winners)
        for bids in winners:
            rows = (values[None], bids[None], values[None])
            measured.append((bids, measure_gain(self.seat, rows, question, risk, budget, self.fresh_rng)))
        return max(measured, key=lambda pair: (question.verdict(pair[1]) == "manipulable", pair[1].high))

    def fault(self, cycle: CycleReport | None) -> Fault | None:
        if cycle is None:
            return None
        if cycle.verdict == "violated" or self.seat.mechanism.payment._truthful_if_monotone:
            return "rule"
        return "payment" if cycle.settled else "undetermined"
