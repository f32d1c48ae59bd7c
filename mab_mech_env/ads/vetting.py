"""What has been proved of a built-in method.

The facts belong to the function, not to its class. So a subclass keeps them for exactly as long as it keeps the method.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])


class Fact(Enum):
    AFFINE = auto()  # The probabilities are affine in the bids, and in the exploration's counts.
    KEPT_CLICKS_ONLY = auto()  # The probabilities depend on nothing but the clicks that thinning kept.
    NEVER_SKIPS = auto()  # The probabilities sum to 1, but for a dummy ad's.
    SEPARABLE = auto()  # The rule's `probabilities_alone` agrees with them.
    IGNORES_COUNTS = auto()  # The weights are the same whatever was clicked.
    TRUE_RATES = auto()  # The weights are the click rates.


_VETTED: dict[object, tuple[Fact, ...]] = {}


def vetted(*facts: Fact) -> Callable[[Method], Method]:
    """Marks a method that leaves its arguments alone and returns what it should, and so needs no copies or checks."""

    def mark(method: Method) -> Method:
        _VETTED[method] = facts
        return method

    return mark


def is_vetted(method: object, fact: Fact | None = None) -> bool:
    """Whether a bound method is one of those, and has that fact."""
    facts = _VETTED.get(getattr(method, "__func__", None))
    return facts is not None and (fact is None or fact in facts)
