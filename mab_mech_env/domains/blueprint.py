"""A mechanism as a plain function, with all that must be known of it besides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..core.domain import Hints


class ItemSource(Protocol):
    """Where a function's items came from, if it can be given others."""

    def with_clones(self, agents: Sequence[int], accounts: int) -> "Blueprint": ...


@dataclass(frozen=True, kw_only=True)
class Blueprint:
    """`make_domain` describes most fields. They are checked when a `FunctionDomain` is made of them.

    Attributes:
        exclusive: whether an agent's amounts, as fractions of `max_amount`, sum to at most 1.
        row_cost: nominal nanoseconds for one auction, where more is known than whether the function is batched.
    """

    function: Callable[..., Any]
    values: ArrayLike
    owners: ArrayLike | None = None
    max_bid: float = 1.0
    max_amount: ArrayLike = 1.0
    payment_bounds: Any = None
    batched: bool = False
    item_names: Sequence[str] | None = None
    agent_names: Sequence[str] | None = None
    exclusive: bool = False
    row_cost: float | None = None
    hints: Hints | None = None
    source: ItemSource | None = None
