from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .blueprint import Blueprint

_VALUES = (0.9, 0.4, 0.6, 0.3)
_OWNERS = (0, 0, 1, 2)
_RATES = (0.3, 0.5, 0.5, 0.4)
_USUAL_RATE = 0.5  # For the user's own flows, if no rates are given.


def routing(
    *,
    values: ArrayLike = _VALUES,
    owners: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    ticks: int = 10,
    max_bid: float = 1.0,
) -> Blueprint:
    """A router that sends one waiting packet in each tick, the highest bid first. Real traffic cannot be replayed.

    An item is a flow, which offers a packet in each tick with the chance in `rates`. Its value is per packet sent
    before time runs out.
    """
    flows = len(checks.vector("values", values, per="flow"))
    ticks = checks.integer("ticks", ticks, 1, 10_000)
    if owners is None and values is _VALUES:
        owners = _OWNERS
    if rates is None:
        rates = _RATES if values is _VALUES else [_USUAL_RATE] * flows
    return Blueprint(
        function=partial(_served, checks.vector("rates", rates, size=flows, high=1, per="flow"), ticks),
        values=values,
        owners=owners,
        max_bid=max_bid,
        max_amount=ticks,
        item_names=[f"flow {flow}" for flow in range(flows)],
        batched=True,
        exclusive=True,
        row_cost=10 * flows * ticks,
    )


def _served(rates: Floats, ticks: int, bids: Floats, rng: np.random.Generator) -> Floats:
    """The k highest flows never wait for the others, so together they are one plain queue."""
    order = np.argsort(-bids, axis=1, kind="stable")
    arrived = rng.random((bids.size, ticks), dtype=np.float32) < np.tile(rates, len(bids))[:, None]
    ranked = arrived[order.T + len(rates) * np.arange(len(bids))].transpose(2, 0, 1).astype(np.int32, order="C")
    waiting, sent = np.zeros((2, *order.T.shape), dtype=np.int32)  # Row k is about the k + 1 highest flows together.
    for rank in range(1, len(rates)):
        ranked[:, rank] += ranked[:, rank - 1]
    for packets in ranked:
        waiting += packets
        busy = waiting > 0
        waiting -= busy
        sent += busy
    served = np.empty(bids.shape)
    np.put_along_axis(served, order, np.diff(sent, axis=0, prepend=0).T, axis=1)
    return served
