"""Each verdict in plain words."""

from .._base.text import amount
from ..core.domain import Domain, pairing_notes
from ..core.ownership import Words
from .monotonicity import CycleReport
from .verifier import Evidence, Question

_FAR_FROM_THE_TRUTH = 0.1
_BLAME = {
    None: "",
    "rule": " The fault is in the rule: no cycle was verified, but M_δ is truthful for every monotone rule.",
    "payment": " The fault appears to be in the payment: no negative cycle was found in the rule.",
    "undetermined": " The budget did not settle whether the rule or the payment is at fault.",
}


def _unsettled(cause: str, needed: int | None) -> str:
    return f"The budget of episodes was too small to {cause}; max_episodes of about {needed:,} would likely settle it."


def audit_reason(verdict: str, gain: Evidence, tolerance: float, needed: int | None, finished: bool) -> str:
    if verdict == "manipulable":
        return f"Lying pays: the best lie found gains {amount(gain.mean)} per auction, and at least {amount(gain.low)}."
    if verdict == "no-gain-found":
        return (
            f"No lie was found that gains more than the tolerance, {amount(tolerance)} per auction. "
            "That is not a proof: a lie that the search missed may pay."
        )
    if needed is None:
        return f"The tolerance, {amount(tolerance)}, is finer than the exact computation's own error; raise it."
    return _unsettled("narrow the interval" if finished else "finish the search, so a better lie may exist", needed)


def blame(fault: str | None, cycle: CycleReport | None, words: Words) -> str:
    if cycle is None or cycle.verdict != "violated":
        return _BLAME[fault]
    return (
        f" The fault is in the rule: a cycle of {len(cycle.bids)} bids has negative weight, so under any payment "
        f"that leaves the {words.amounts} alone, some type gains about {amount(cycle.regret_floor)}."
    )


def bidder_reason(gain: Evidence, question: Question, needed: int | None, unit: str) -> str:
    verdict = question.verdict(gain)
    if verdict == "manipulable":
        return (
            f"Lying pays: this bidder gains {amount(gain.mean)} per {unit} over the truth, "
            f"and at least {amount(gain.low)}."
        )
    if verdict == "no-gain-found":
        return (
            f"No gain found: this bidder does as well as the truth and no better, to within "
            f"{amount(question.tolerance)} per {unit}. That is not a proof that no lie pays."
        )
    if question.loses(gain):
        return f"This bidder loses {amount(-gain.mean)} per {unit} to the truth, so it clears nothing."
    return _unsettled("narrow the interval", needed)


def agent_notes(domain: Domain, value: float) -> list[str]:
    """`value` is what the agent gets by bidding the truth."""
    notes, words = pairing_notes(domain), domain.spec.words
    if value <= 0:
        notes.append(
            f"This {words.agent} gets no {words.value} by bidding truthfully, so its tolerance rests on the whole "
            "market's."
        )
    return notes


def bidder_notes(verdict: str, bid_error: float) -> list[str]:
    if verdict != "no-gain-found" or bid_error < _FAR_FROM_THE_TRUTH:
        return []
    return [
        f"Its bids miss its values by {bid_error:.0%} of max_bid and still lose less than the tolerance: bids barely "
        "matter here, so a bidder that has learned nothing could get this verdict too."
    ]
