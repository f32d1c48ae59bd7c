"""The parent of every allocation rule."""

from abc import ABC
from typing import ClassVar

from ..._base.plugins import Named


class Rule(Named, ABC):
    """An allocation rule. It sees bids as fractions of `max_bid`, and never values or click rates.

    Users' rules inherit from here, so each new public name could clash with one of theirs. Machinery goes in a driver.
    """

    guarantee: ClassVar[str] = "not claimed"
    """In what sense the rule is cyclically monotone. Documentation only: no verdict reads it."""

    guarantee_on_several_slots: ClassVar[str | None] = None
    """The guarantee on several slots, where it differs from that on one."""

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({options})"

    def rounds_of_exploration(self, horizon: int, ads: int) -> int:
        """How many rounds ignore the bids. Refuses a horizon that is too short for the rule."""
        return 0

    def count_updates(self, rounds: int, ads: int) -> int:
        """Into how many blocks a ranking rule splits that many rounds after its exploration."""
        return 1
