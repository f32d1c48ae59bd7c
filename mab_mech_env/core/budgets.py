"""Every default budget.

Time is in the nominal nanoseconds of `Cost`, which follow from a formula. No budget depends on a clock, so a seed
gives the same result on any machine.
"""

from typing import NamedTuple

SECOND = 1e9
"""A nominal second: work that takes about that long on one core. Nothing is ever timed out."""


class Budget(NamedTuple):
    """As many episodes as fit in `time`, within limits."""

    time: float
    least: int = 0
    most: int = 10**18

    def episodes(self, cost: float) -> int:
        return min(max(int(self.time / cost), self.least), self.most)


CAMPAIGN_AUCTIONS = 20

# An audit.
TRUTHFUL_PLAY = Budget(SECOND, 2, 30_000)  # Sets the tolerance, and checks the payments.
SEARCH = Budget(40 * SECOND)  # The most; a search stops as soon as it is fine enough.
EXACT_SEARCH = Budget(6 * SECOND, 0, 1_000_000)
EXHAUSTION = Budget(300 * SECOND, 0, 2_000_000)  # Trying every bid on a grid.
RESTARTS = Budget(SECOND)  # Further exact climbs, from other starts.
PRECISION_PILOT = Budget(0.005 * SECOND, 0, 8192)  # Tells whether locating M_δ's jumps is worth its cost.
RESPONSES = Budget(8 * SECOND)  # Exact climbs for many own values. Their scans may take longer.
NOISY_RESPONSES = Budget(2 * SECOND)  # Sampled climbs for many own values. Their scans may take longer.
TYPES_VALUES = Budget(0.2 * SECOND, 16 * 1025)  # The click value of each drawn type, which sets its tolerance.
ELSEWHERE = Budget(2 * SECOND)  # The look at other own values.
ELSEWHERE_AUDIT = Budget(10 * SECOND)  # The full audit of the most promising other values.
BLAME = Budget(4 * SECOND, 2)  # Measuring the rule's part of a gain.
BLAME_CYCLE = Budget(SECOND, 8000)  # Seeking the negative cycle behind a sampled gain, and again verifying it.
REPEAT_TRIAL = Budget(0.002 * SECOND, 4, 256)  # Tells whether a user's code repeats itself.
EVOLUTION = Budget(1.3 * SECOND)  # One climb by evolution strategies.
POLISHING = Budget(4 * SECOND)  # Seeking a better lie once one is beyond doubt.
VERIFICATION = Budget(45 * SECOND, 2)
SHARPENING = Budget(2 * SECOND)  # Spent on narrowing an interval that has already settled the verdict.
LANDSCAPE = Budget(1.5 * SECOND, 0, 4096)  # The figure of the gain over a grid of bids.
ESTIMATES = Budget(0.5 * SECOND, 8, 4096)  # Campaigns behind the figure of a schedule.
OVERTIME = 4  # A search or a verification may take this many default budgets, if it would then settle the verdict.
SEARCH_SHARE = 0.8  # The search's part of a budget that the user sets; the rest is kept for verifying.
DRAWN_TYPES, COMPUTED_TYPES = 256, 1024  # Own values drawn in an audit; the latter where each bid takes one call.

# A measure of regret.
REGRET = Budget(150 * SECOND)  # The most, for all advertisers together.

# An equilibrium, with its check.
EQUILIBRIUM = Budget(120 * SECOND, 0, 50_000_000)
BENCHMARK_EQUILIBRIUM = Budget(12 * SECOND, 0, 1_000_000)
SECOND_EQUILIBRIUM = Budget(36 * SECOND, 0, 6_000_000)

# A hunt over markets.
HUNT = Budget(90 * SECOND)  # It is cut short beyond this.
SCREENING = Budget(0.02 * SECOND)  # For each market.
HUNTING_STEP = Budget(0.01 * SECOND)
HUNT_AUDIT = Budget(4 * SECOND, 20_000)

# A check of monotonicity.
CYCLE_SEARCH = Budget(30 * SECOND)
CYCLE_VERIFICATION = Budget(6 * SECOND)

# Bidders.
BIDDER_PILOT = Budget(SECOND, 1, 16_384)
CAMPAIGN_SHARPENING = Budget(15 * SECOND)  # As SHARPENING. A campaign has wide bounds, and needs more samples.
BEST_CONSTANT = Budget(30 * SECOND, 32, 4096)  # The episodes on which every multiplier is tried.
CHECKPOINT = Budget(0.1 * SECOND, 16, 32_768)
REWARD_PILOT = Budget(0.25 * SECOND, 16, 8192)
REWARD_SAMPLES = Budget(40_000, 1, 64)  # Auctions averaged in each training reward.
TRAINING = Budget(60 * SECOND)
RELATIVE_TRAINING = Budget(20 * SECOND)  # From each of two starts.
SELF_PLAY_OUTCOME = Budget(2 * SECOND, 64, 400_000)

# Summaries and the benchmark.
SUMMARY = Budget(15 * SECOND, 1, 100_000)
LONGEST_SUMMARY = Budget(45 * SECOND, 1, 100_000)  # Where standard errors need more.
SMOOTHED_PAYMENTS = Budget(5 * SECOND, 0, 100_000)
BRIEF_AUDIT = Budget(1.5 * SECOND, 100)  # For each further advertiser, once a cell's verdict is manipulable.
WELFARE = Budget(2 * SECOND, 200, 100_000)


def search_plan(cost: float, own_items: int) -> int:
    """The episodes that a search plans. It takes longer for a slower mechanism or more items, but far from in step.

    It is 0.6 seconds for a quick rule, of 200 nanoseconds an episode, and two items; and never more than 15. These
    numbers were tuned so that the cases of `benchmarks/calibration.py` meet their targets.
    """
    time = 0.6 * SECOND * (cost / 200) ** 0.5 * (own_items / 2) ** 0.3
    return int(min(time, 15 * SECOND) / cost)


def function_cost(batched: bool, items: int) -> float:
    """What one auction of a user's function is taken to cost, whatever it really does."""
    return 1000 + 50 * items if batched else 60_000
