"""Prices per click for ranking rules. The driver records them in the block where each click falls."""

from abc import abstractmethod

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ...core.bounds import Range, Worths
from ..outcome import Outcome, Sales
from ..positions import over_slots
from ..rules.base import Rule
from ..rules.index import IndexRule
from ..rules.score import ScoreRule
from ..setting import Setting
from ..vetting import vetted
from .base import Payment
from .explicit import ExplicitPayment


class RankedPrice(ExplicitPayment):
    """Rounds that ignore the bids are free. On one slot, these payments are all the second price."""

    runs_per_estimate = 2
    reads_prices = True

    @abstractmethod
    def spent(self, sales: Sales) -> Floats | None: ...

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        spent = None if outcome.sales is None else self.spent(outcome.sales)
        if spent is None:
            raise InputError(f"payment {self} needs the prices in outcome.sales, which only a ranking rule records")
        return setting.per_advertiser(over_slots(spent))

    def fitted(self, rule: Rule) -> Payment:
        if not isinstance(rule, ScoreRule | IndexRule):
            raise InputError(
                f"payment {self} needs a ranking rule (a score rule such as greedy, or ucb1, thompson or "
                f"epsilon-greedy), and rule {rule} is not one"
            )
        return self

    def gain_range(self, worths: Worths) -> Range:
        return -worths.overstated - worths.value, worths.value


class Gsp(RankedPrice):
    """For ranking rules: a click costs the least bid that keeps its ad ahead of the next other advertiser's."""

    def spent(self, sales: Sales) -> Floats | None:
        return sales.gsp


class Vcg(RankedPrice):
    """For ranking rules: each part of an ad's clicks costs the least bid that would still have won that part."""

    def spent(self, sales: Sales) -> Floats | None:
        return sales.vcg
