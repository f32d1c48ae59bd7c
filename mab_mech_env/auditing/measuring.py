"""The gain of given bids: exact where that is cheap, else from fresh samples."""

import numpy as np

from .._base.arrays import Floats
from ..simulation.exact import ACCURACY
from .seat import Seat
from .verifier import Evidence, Question, verify


def computed_gain(seat: Seat, values: Floats, lies: Floats, baselines: Floats) -> Evidence | None:
    """The mean over rows of the gain from `lies` over `baselines`, widened by the error of `expected`."""
    gain = error = 0.0
    for own_values, lie, baseline in zip(values, lies, baselines, strict=True):
        for sign, bids in () if np.array_equal(lie, baseline) else ((1, lie), (-1, baseline)):
            if (expectation := seat.computed(bids)) is None:
                return None
            clicks = expectation.clicks[seat.ads]
            gain += sign * float(own_values @ clicks - expectation.payments[seat.advertiser]) / len(values)
            error += ACCURACY * float(np.maximum(own_values, bids) @ clicks) / len(values)
    return Evidence(gain, gain - error, gain + error)


def measure_gain(
    seat: Seat,
    rows: tuple[Floats, Floats, Floats],
    question: Question,
    risk: float,
    budget: int | None,
    rng: np.random.Generator,
) -> Evidence:
    """The same for `rows` of (values, lies, baselines), sampling if need be."""
    return computed_gain(seat, *rows) or verify(seat.gains(*rows, rng), question, risk, budget)
