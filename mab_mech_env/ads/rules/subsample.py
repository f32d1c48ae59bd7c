from .base import Rule
from .registry import make_rule


class SubSample(Rule):
    """Choose one ad per advertiser uniformly, and run the rule `inner` on those alone."""

    guarantee = "as its inner rule is with one ad each"
    guarantee_on_several_slots = "needs one slot"

    def __init__(self, *, inner: str | Rule = "newcb") -> None:
        self.inner = make_rule(inner)
