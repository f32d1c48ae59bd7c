"""From fresh paired samples to an interval, and from an interval to a verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from ..core import budgets
from ..core.utility import Utility, of_money
from .intervals import ConfidenceSequence, next_size

Verdict: TypeAlias = Literal["manipulable", "no-gain-found", "inconclusive"]

VERDICTS = ("no-gain-found", "inconclusive", "manipulable")
"""From best to worst."""

_PRECISION = 0.02  # A proven gain is sampled on until it is known this well, relatively, if that is cheap.
_ROUNDING = 1e-6  # A mechanism that computes in float32 may be off by this share of the money.
_LARGEST_FORECAST = 10**15
# The default tolerance is a share of the agent's click value. A share of everyone's gives a loser a tolerance too.
_OWN_TOLERANCE, _MARKET_TOLERANCE = 1e-3, 1e-5


class Evidence(NamedTuple):
    """A mean with its interval. `needed` forecasts the samples that would settle a question left open."""

    mean: float
    low: float
    high: float
    rounding: float = 0.0
    episodes: int = 0
    needed: int | None = None


def computed_evidence(mean: float, size: float, error: float) -> Evidence:
    """For a difference of sums of that total `size`, computed with that relative `error`."""
    return Evidence(mean, mean - error * size, mean + error * size, max(0.0, _ROUNDING - error) * size)


@dataclass(frozen=True)
class Question:
    """What an interval must show, in the units of utility.

    Attributes:
        tolerance: a gain that need not be ruled out to clear. A smaller one that is proven still accuses.
        must_match: whether the gain is a given bidder's, which clears nothing if it loses to the truth.
        max_gain: the user's gate. Sampling goes on until the interval lies on one side of it.
    """

    tolerance: float
    must_match: bool = False
    max_gain: float | None = None

    def verdict(self, evidence: Evidence) -> Verdict:
        if evidence.low > evidence.rounding:
            return "manipulable"
        matches = evidence.low >= -self.tolerance or not self.must_match
        return "no-gain-found" if evidence.high <= self.tolerance and matches else "inconclusive"

    def loses(self, evidence: Evidence) -> bool:
        return self.must_match and evidence.high < -self.tolerance

    def settled(self, evidence: Evidence) -> bool:
        gate_open = self.max_gain is not None and evidence.low <= self.max_gain < evidence.high
        return not gate_open and (self.verdict(evidence) != "inconclusive" or self.loses(evidence))


class SampleStream(NamedTuple):
    """Independent samples in [low, high]. `draw(n)` returns at most n, and each costs about `cost` nanoseconds."""

    draw: Callable[[int], Floats]
    low: float
    high: float
    cost: float
    least_batch: int = 1  # Smaller batches would take no less time.
    centre: float = 0.0  # A guess at the mean, from other samples. The interval is narrower if it is good.
    sharpening: budgets.Budget = budgets.SHARPENING


def verify(source: SampleStream, question: Question, risk: float, budget: int | None) -> Evidence:
    """Sample until the question is settled or the budget is spent. A default budget may run into overtime."""
    if budget is None:
        budget = budgets.VERIFICATION.episodes(source.cost)
        overtime = budgets.OVERTIME * budget
    else:
        overtime = budget
    sequence = ConfidenceSequence(source.low, source.high, risk, source.centre)

    def evidence(count: int) -> Evidence:
        return Evidence(sequence.mean, *sequence.interval(count), sequence.rounding, sequence.count)

    def forecast() -> int:
        """How many samples would settle the question, if they were like those so far."""
        count = next_size(sequence.count)
        while not question.settled(evidence(count)) and count < _LARGEST_FORECAST:
            count = next_size(count)
        return count

    while sequence.count < budget or (sequence.count < overtime and forecast() <= overtime):
        limit = budget if sequence.count < budget else overtime
        goal = min(limit, max(next_size(sequence.count), sequence.count + source.least_batch))
        while sequence.count < goal:
            sequence.add(source.draw(goal - sequence.count))
        now = evidence(sequence.count)
        is_precise = now.high - now.low <= 2 * _PRECISION * abs(now.mean)
        is_sharp = is_precise or sequence.count >= min(budget, source.sharpening.episodes(source.cost))
        if question.settled(now) and (is_sharp or question.verdict(now) == "no-gain-found"):
            return now

    now = evidence(sequence.count)
    if question.settled(now):
        return now
    return now._replace(needed=2 * forecast())  # The forecast rests on a mean that is itself uncertain.


def ask(
    tolerance: float | None, max_gain: float | str | None, value: float, total_value: float, utility: Utility
) -> Question:
    """The question in units of utility, given the value that the agent, and that everyone, gets from truthful bids."""
    value, total_value = of_money(utility, value), of_money(utility, total_value)
    default = max(_OWN_TOLERANCE * value, _MARKET_TOLERANCE * total_value)
    gate = None if max_gain is None else Gate.parse(max_gain).money(value)
    return Question(default if tolerance is None else float(tolerance), max_gain=gate)


def risk_of(confidence: float) -> float:
    if not (isinstance(confidence, float | np.floating) and 0 < confidence < 1):
        raise checks.refuse("confidence", confidence, "a number in (0, 1)")
    return 1 - confidence


def check_limits(tolerance: float | None, max_episodes: int | None) -> tuple[float | None, int | None]:
    return (
        None if tolerance is None else checks.number("tolerance", tolerance),
        None if max_episodes is None else checks.integer("max_episodes", max_episodes, 1),
    )


class Gate(NamedTuple):
    """The largest gain allowed: money, or a share of the truthful click value."""

    amount: float
    relative: bool

    @classmethod
    def parse(cls, max_gain: float | str) -> "Gate":
        """From a number, or from text such as `"2.5"` or `"0.5%"`."""
        if not isinstance(max_gain, str):
            return cls(checks.number("max_gain", max_gain), False)
        text = max_gain.strip()
        try:
            amount = checks.number("max_gain", float(text.removesuffix("%")))
        except ValueError:
            raise checks.refuse("max_gain", max_gain, "money such as 2.5, or a percentage such as 0.5%") from None
        return cls(amount / 100, True) if text.endswith("%") else cls(amount, False)

    def money(self, click_value: float) -> float:
        return self.amount * click_value if self.relative else self.amount
