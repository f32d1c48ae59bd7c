"""Each verdict in plain words."""

from .._base.text import amount
from ..core import budgets
from ..core.domain import Domain, pairing_notes
from ..core.ownership import Words
from ..core.spec import Spec
from .cheater import Cheater
from .estimator import Estimator
from .exact_search import grid_points
from .monotonicity import CycleReport
from .verifier import Evidence, Question

BLIND_NOTE = "Its bids do little better than random ones and still lose little to the truth: bids barely matter here."
IN_VAIN_NOTE = "Its truthful bids win nothing: in every auction sampled, bids of 0 would have got it as much."
UNTAUGHT_NOTE = (
    "This no-regret bidder has never learned, so it shades at random, and it does not learn while it is judged. "
    "Train it first: probe(algo='no-regret'), or --algo no-regret."
)


def _unsettled(cause: str, needed: int | None) -> str:
    return f"The sampling budget was too small to {cause}; max_episodes of about {needed:,} would likely settle it."


def audit_reason(
    verdict: str, gain: Evidence, tolerance: float, needed: int | None, finished: bool, resolution: float, unit: str
) -> str:
    if verdict == "manipulable":
        return f"Lying pays: the best lie found gains {amount(gain.mean)} per {unit}, and at least {amount(gain.low)}."
    if verdict == "no-gain-found":
        return (
            f"No lie was found that gains more than the tolerance, {amount(tolerance)} per {unit}. "
            "That is not a proof: a lie that the search missed may pay."
        )
    if needed is None:
        return f"The tolerance, {amount(tolerance)}, is finer than the exact computation's own error; raise it."
    if not finished:
        return _unsettled("finish the search, so a better lie may exist", needed)
    if resolution <= tolerance < gain.high:
        return _unsettled("narrow the interval", needed)
    most = max(0.0, gain.mean) + resolution
    hidden = f"The search's noise could hide a gain of {amount(most)}, above the tolerance of {amount(tolerance)}."
    return f"{hidden} {_unsettled('lower it', needed)}" if tolerance else f"{hidden} Give a tolerance above 0."


def proof_on_grid(verdict: str, gain: Evidence, points: int, unit: str) -> str:
    tried = f"All {points:,} bids on the grid were tried"
    if verdict == "manipulable":
        return f"Lying pays: the best lie gains {amount(gain.mean)} per {unit}. {tried}, and no bid on it gains more."
    most = "the truth" if gain.mean <= 0 else amount(gain.high)
    return f"{tried}, and no bid on it gains more than {most} at these values."


def grid_notes(estimator: Estimator, *, is_exhausted: bool) -> list[str]:
    if (step := estimator.grid.step) is None:
        return []
    note = f"Bids are kept to multiples of {step:g}, and all values were first rounded to those."
    points = grid_points(estimator)
    if is_exhausted:
        return [note]
    if not estimator.is_noiseless:
        return [f"{note} The gain is sampled, so not every bid on the grid was tried."]
    if points > budgets.EXHAUSTION.most:
        return [f"{note} The grid has more than {budgets.EXHAUSTION.most:,} points, so not all were tried."]
    return [f"{note} To try all {points:,.0f} points of the grid, give max_episodes of {3 * points + 10**4:,.0f}."]


def worst_of_values(drawn: int, *, is_own: bool) -> str:
    worst = "the given values, which did worst" if is_own else "the worst of them"
    return (
        f"The audit tried {drawn:,} drawn values and the given ones, each with its own tolerance. "
        f"This report is for {worst}."
    )


def unsettled_values(doubted: int, needed: int) -> str:
    if not doubted:
        return _unsettled("finish the search, so a better lie may exist", needed)
    return _unsettled(f"rule out a gain above the tolerance at {doubted} of the drawn values", needed)


def unsettled_elsewhere(gain: float) -> str:
    return (
        f"At other values a lie seemed to gain {amount(gain)}, but the sampling budget did not settle whether it does."
    )


def pays_elsewhere(gain: float) -> str:
    return f" But if its values were different, a lie would gain {amount(gain)} per auction."


def blame(fault: str, cycle: CycleReport, gain: Evidence, rules_part: Evidence | None, words: Words) -> str:
    """What matters most comes first."""
    if cycle.verdict == "violated":
        evidence = (
            f"a cycle of {len(cycle.bids)} bids has negative weight, so whatever is charged for these {words.amounts}, "
            f"a lie gains about {amount(cycle.regret_floor)} at some values."
        )
    elif rules_part is None:
        evidence = "no cycle was verified, but this payment is truthful for every monotone rule."
    else:
        evidence = f"under the only payment that could be truthful, this lie would gain {amount(rules_part.mean)}."
    if fault == "rule":
        return f" The fault is in the rule: {evidence}"
    if fault == "undetermined" or rules_part is None:
        return " The sampling budget did not settle whether the rule or the payment is at fault."
    percent = int(100 * (1 - rules_part.high / gain.low))
    share = "all" if percent >= 100 else f"at least {percent}%"
    mended = f"under the only one that could be truthful, {share} of this gain would vanish"
    if fault == "both":
        return f" The fault is mainly in the payment: {mended}. The rule is at fault too: {evidence}"
    return f" The fault appears to be in the payment: {mended}, and no negative cycle was found in the rule."


def cheater_notes(cheater: Cheater, clones: int) -> list[str]:
    notes, aversion = [], cheater.scenario.risk_aversion
    if len(cheater.members) > 1:
        notes.append("The gain is the coalition's, in all. Truthfulness promises nothing against coalitions.")
    if cheater.has_clones:
        notes.append(
            f"The gain is that of bidding from {clones:g} accounts over bidding the truth from one; lies "
            "from one account were not searched. Truthfulness promises nothing against clones."
        )
    if cheater.has_memory:
        notes.append("Only fixed schedules were searched. A bidder that reacts to its clicks may gain more.")
    if aversion:
        notes.append(
            f"Gains are in the utility of a risk aversion of {aversion:g}. Truthfulness in expectation "
            "promises nothing to such a bidder."
        )
    return notes


def unmoved_items_notes(spec: Spec, moved: int, own: int) -> list[str]:
    """`moved` of the agent's `own` items were tried one at a time. In a series, each auction has them all again."""
    if moved >= own:
        return []
    items = f"{own // spec.auctions:,} {spec.words.item}s"
    return [
        f"Only {moved // spec.auctions} of its {items} were moved alone, so a lie on one of the others may be missed."
    ]


def bidder_reason(gain: Evidence, question: Question, needed: int | None, unit: str, *, is_blind: bool) -> str:
    verdict, tolerance = question.verdict(gain), amount(question.tolerance)
    if verdict == "manipulable":
        return (
            f"Lying pays: this bidder gains {amount(gain.mean)} per {unit} over the truth, "
            f"and at least {amount(gain.low)}."
        )
    if verdict == "no-gain-found" and is_blind:
        return (
            f"This bidder is within the tolerance, {tolerance}, of the truth, but shows no sign of having learned. "
            "So it is no evidence that the mechanism is truthful."
        )
    if verdict == "no-gain-found":
        standing = f"does as well as the truth and no better, to within {tolerance} per {unit}"
        if gain.high < 0:
            standing = f"loses {amount(-gain.mean)} per {unit} to the truth, which is within the tolerance, {tolerance}"
        return f"No gain found: this bidder {standing}. That is not a proof that no lie pays."
    if question.loses(gain):
        return f"This bidder loses {amount(-gain.mean)} per {unit} to the truth, so it says nothing of the mechanism."
    return _unsettled("narrow the interval", needed)


def comparison(gain: Evidence, question: Question, needed: int | None, unit: str, against: str) -> tuple[str, str]:
    """The verdict and its reason, for a gain over another bidder."""
    earns = f"This bidder earns {amount(abs(gain.mean))} per {unit}"
    if gain.low > gain.rounding:
        return "better", f"{earns} more than {against}, and at least {amount(gain.low)} more."
    if question.verdict(gain) == "no-gain-found":
        return "tied", f"This bidder does as well as {against}, to within {amount(question.tolerance)} per {unit}."
    if gain.high < -gain.rounding:
        return "worse", f"{earns} less than {against}, and at least {amount(-gain.high)} less."
    return "inconclusive", _unsettled("narrow the interval", needed)


def agent_notes(domain: Domain, value: float, *, bids_in_vain: bool = False) -> list[str]:
    """`value` is what the agent gets by bidding the truth."""
    notes, words = pairing_notes(domain), domain.spec.words
    if part := domain.unrepeatable_part():
        notes.append(
            f"The {part} does not repeat itself, so nothing was computed exactly. The samples assume that its "
            "auctions are independent and alike: that it draws afresh for each row, and that nothing it keeps between "
            "calls changes its answers. Otherwise the interval does not hold."
        )
    if value <= 0:
        notes.append(
            f"This {words.agent} gets no {words.value} by bidding truthfully, so its tolerance rests on the whole "
            "market's."
        )
    elif bids_in_vain:
        notes.append(IN_VAIN_NOTE)
    return notes
