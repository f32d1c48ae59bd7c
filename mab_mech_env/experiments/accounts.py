"""Running means of what advertisers get and pay, with an error only where the sample supports one."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Bools, Floats

MIN_EVENTS = 10
"""A mean that rests on fewer auctions than this has no standard error worth printing."""


class SampleMean(NamedTuple):
    """`se` is None where the sample cannot tell it, and `mean` too where there was nothing to average."""

    mean: float | None
    se: float | None


class Account(NamedTuple):
    """One advertiser's means per auction, or the whole market's: `value` is then welfare and `payment` revenue."""

    clicks: SampleMean
    value: SampleMean
    payment: SampleMean  # Net of rebates.
    utility: SampleMean
    rebate_chance: SampleMean  # For the market, that anyone is paid.
    rebate_size: SampleMean  # Given that there is a rebate; for the market, the auction's rebates together.

    def to_dict(self) -> dict[str, float | None]:
        return {
            key: number
            for name, estimate in zip(self._fields, self, strict=True)
            for key, number in zip((name, f"{name}_se"), estimate, strict=True)
        }


class Moments:
    """Column means and variances, merged block by block (Chan, Golub and LeVeque), in multiples of `unit`."""

    def __init__(self, columns: int, unit: float = 1.0) -> None:
        self.count, self.mean, self.squares = np.zeros((3, columns))
        self.unit = unit  # Squares of money itself could underflow.

    def add(self, samples: Array, where: Bools | bool = True) -> None:
        scaled = samples / self.unit
        included = np.broadcast_to(where, samples.shape)
        count = included.sum(axis=0)
        mean = np.sum(scaled * included, axis=0) / np.maximum(count, 1)
        shift = mean - self.mean
        weight = count / np.maximum(self.count + count, 1)
        self.squares += np.sum((scaled - mean) ** 2 * included, axis=0) + shift**2 * self.count * weight
        self.mean += shift * weight
        self.count += count

    def means(self) -> Floats:
        return np.asarray(self.mean * self.unit)

    def errors(self) -> Floats:
        errors = np.sqrt(self.squares / np.maximum(self.count * (self.count - 1), 1))
        varied = errors * np.sqrt(self.count) > 1e-12 * np.abs(self.mean)  # Beyond the rounding of a constant's mean.
        return np.asarray(errors * varied * self.unit)

    def estimates(self, supported: Bools) -> list[SampleMean]:
        estimates = [SampleMean(None, None)] * len(self.count)
        means = self.means().tolist()
        errors = self.errors().tolist()
        for column in np.flatnonzero(self.count):
            estimates[column] = SampleMean(means[column], errors[column] if supported[column] else None)
        return estimates


class Tally:
    """Has a column for each advertiser, and a last one for the whole market."""

    def __init__(self, advertisers: int, max_bid: float) -> None:
        columns = advertisers + 1
        self.resampled = np.zeros(advertisers)
        self._clicks = Moments(columns)
        self._rebated = Moments(columns)
        self._values, self._payments, self._utilities, self._rebates = (Moments(columns, max_bid) for _ in range(4))
        self._clicked, self._settled, self._turnover = np.zeros((3, columns))

    def add(self, clicks: Floats, values: Floats, payments: Floats, resampled: Bools) -> None:
        """All four are (auctions, advertisers)."""
        rebates = _with_total(np.maximum(-payments, 0))
        self._clicks.add(_with_total(clicks))
        self._values.add(_with_total(values))
        self._payments.add(_with_total(payments))
        self._utilities.add(_with_total(values - payments))
        self._rebated.add(rebates > 0)
        self._rebates.add(rebates, where=rebates > 0)
        self._clicked += np.count_nonzero(_with_total(clicks), axis=0)
        self._settled += np.count_nonzero(_with_total(resampled & (payments != 0)), axis=0)
        self._turnover += _with_total(np.abs(payments)).sum(axis=0)
        self.resampled += resampled.sum(axis=0)

    def accounts(self, delta: float, may_rebate: bool) -> list[Account]:
        """What the payment can do, seen or not: resample with chance `delta` (0 if never), and pay rebates."""
        auctions = self._clicks.count
        rebates = self._rebates.count
        clicked = self._clicked >= MIN_EVENTS
        settled = self._settled >= MIN_EVENTS if delta else clicked
        if delta:
            # Resampling that the sample all but missed could take its share of those advertisers' value.
            at_stake = delta * self._values.means()[:-1][self.resampled < MIN_EVENTS].sum()
            clicked &= at_stake <= self._values.errors()[-1]
            # Small advertisers' rebates must not vouch for the revenue while a large one's are missing.
            unaccounted = self._turnover[:-1][~settled[:-1]].sum() / auctions[-1]
            settled[-1] &= unaccounted <= self._payments.errors()[-1]
        counted = np.minimum(rebates, auctions - rebates) >= (MIN_EVENTS if may_rebate else 0)

        def estimates(moments: Moments, supported: Bools) -> list[SampleMean]:
            # Where resampling can change things, a constant sample is no evidence of a constant.
            return moments.estimates(supported & (moments.errors() > 0) if delta else supported)

        columns = (
            estimates(self._clicks, clicked),
            estimates(self._values, clicked),
            estimates(self._payments, settled),
            estimates(self._utilities, settled),
            self._rebated.estimates(counted),
            estimates(self._rebates, rebates >= MIN_EVENTS),
        )
        return [Account(*row) for row in zip(*columns, strict=True)]


def _with_total(amounts: Array) -> Array:
    return np.column_stack([amounts, amounts.sum(axis=1)])
