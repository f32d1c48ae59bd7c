"""One call of a user's function, and the shape of what it returns."""

import functools
import inspect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import returned
from .._base.arrays import Array, Floats
from .._base.errors import InputError
from .._base.streams import keyed_generators

_OR_GIVE_PAYMENT = ". Return (amounts, payments), or give payment= if it returns the amounts alone"


class Outputs(NamedTuple):
    amounts: Floats  # (rows, items)
    payments: Floats  # (rows, agents), or no columns if the function sets none.

    def take(self, rows: Any) -> "Outputs":
        return Outputs(self.amounts[rows], self.payments[rows])


@dataclass(frozen=True)
class UserFunction:
    """`payers` is the number of agents if the function returns payments too, and else 0."""

    function: Callable[..., Any]
    name: str
    is_random: bool
    batched: bool
    items: int
    payers: int

    def __str__(self) -> str:
        return f"function {self.name}"

    def call(self, bids: Floats, keys: Array) -> Outputs:
        """Once for each row, on a generator seeded by its key; or if batched, once for all, on the first key."""
        bids = np.array(bids, order="C")  # The function may write to its argument.
        if self.batched:
            amounts, payments = self._unpacked(self._result(bids, next(self._generators(keys[:1]))), (len(bids),))
            return Outputs(amounts.astype(float), payments.astype(float) if self.payers else np.empty((len(bids), 0)))
        outputs = Outputs(np.empty(bids.shape), np.empty((len(bids), self.payers)))
        for row, rng in enumerate(self._generators(keys)):
            outputs.amounts[row], outputs.payments[row] = self._unpacked(self._result(bids[row], rng), ())
        return outputs

    def _generators(self, keys: Array) -> Any:
        return keyed_generators(keys) if self.is_random else itertools.repeat(None, len(keys))

    def _result(self, bids: Floats, rng: np.random.Generator | None) -> Any:
        return self.function(bids, rng=rng) if self.is_random else self.function(bids)

    def _unpacked(self, result: Any, batch: tuple[int, ...]) -> tuple[Array, Any]:
        who = str(self)
        if self.payers:
            amounts, payments = returned.pair(who, result, _OR_GIVE_PAYMENT)
            return (
                returned.shaped(who, amounts, (*batch, self.items), "amounts"),
                returned.shaped(who, payments, (*batch, self.payers), "payments"),
            )
        try:
            return returned.shaped(who, result, (*batch, self.items), "amounts"), 0.0
        except InputError as error:
            if isinstance(result, tuple) and len(result) == 2:
                raise InputError(f"{error}. With payment= given, it must return the amounts alone") from None
            raise


def signature_of(function: Callable[..., Any]) -> inspect.Signature | None:
    """For a PyTorch module, that of its `forward`. A compiled function may have none."""
    if isinstance(function, functools.partial) and hasattr(function.func, "forward"):
        function = functools.partial(function.func.forward, *function.args, **function.keywords)
    try:
        return inspect.signature(getattr(function, "forward", function))
    except ValueError:
        return None
