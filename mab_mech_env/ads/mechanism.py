"""A mechanism is an allocation rule and a payment that fit together."""

from dataclasses import dataclass
from typing import Any

from .._base import checks
from .._base.errors import InputError
from .._base.plugins import construct, load_object, option_names, parse_spec
from .._base.users_modules import each_file_once
from ..core.m_delta import DEFAULT_DELTA, check_delta
from ..core.spec import Label
from .market import Market
from .payments.base import AnalysedPayment, Payment
from .payments.explicit import FirstPrice, NoPayment
from .payments.implicit import Implicit
from .payments.midr import Midr
from .payments.myerson import Myerson
from .payments.ranked import Gsp, Vcg
from .rules.base import Rule
from .rules.registry import make_rule
from .setting import Setting

PAYMENTS: dict[str, type[Payment]] = {
    "implicit": Implicit,
    "myerson": Myerson,
    "first-price": FirstPrice,
    "second-price": Gsp,
    "gsp": Gsp,
    "vcg": Vcg,
    "midr": Midr,
    "none": NoPayment,
}


@dataclass(frozen=True)
class Mechanism:
    """What `make_mechanism` returns. `delta` matters only to payments that take one."""

    rule: Rule
    payment: Payment
    delta: float

    def setting_for(self, market: Market, *, remembers: bool = False, peak_traffic: float | None = None) -> Setting:
        """What the rule and the payment may know of the market. Refuses a horizon that is too short for either."""
        horizon = market.horizon
        ads = market.n_ads
        holdout = 0
        explore = self.rule.rounds_of_exploration(horizon, ads)
        if isinstance(self.payment, AnalysedPayment):
            holdout = self.payment.rounds_held_out(horizon, explore, ads)
        return Setting(
            horizon,
            market.owners,
            explore,
            market.max_bid,
            market.quality,
            positions=market.positions[:ads],
            updates=self.rule.count_updates(horizon - explore - holdout, ads),
            holdout=holdout,
            remembers=remembers,
            peak_traffic=peak_traffic,
        )

    @property
    def label(self) -> Label:
        return Label(str(self.rule), str(self.payment), self.delta, hasattr(self.payment, "delta"))

    def __repr__(self) -> str:
        delta = f", delta={self.delta:g}" if self.label.uses_delta else ""
        return f"Mechanism(rule={str(self.rule)!r}, payment={str(self.payment)!r}{delta})"


@each_file_once()
def make_mechanism(
    rule: str | Rule | type[Rule] = "all",
    *,
    payment: str | Payment = "implicit",
    delta: float = DEFAULT_DELTA,
    **options: Any,
) -> Mechanism:
    """Put a rule and a payment together.

    Args:
        rule: a rule's name, `"module:Class"`, `"file.py:Class"` or a rule object. A string may carry options,
            as in `"greedy,explore=8"`.
        payment: a payment in the same forms. Default: "implicit", which is M_δ.
        delta: the chance that an advertiser is resampled, in (0, 0.95]. Default: 0.1.
        options: the rule's own options, such as `explore=8`.
    """
    delta = check_delta(delta)
    if "holdout" in options and str(payment).startswith("myerson"):
        raise InputError(f"holdout is the payment's option, so write payment='myerson,holdout={options['holdout']}'")
    return fit_together(make_rule(rule, **options), make_payment(payment, delta), delta)


def fit_together(rule: Rule, payment: Payment, delta: float) -> Mechanism:
    """Refuses a pair that does not fit."""
    return Mechanism(rule, payment.fitted(rule) if isinstance(payment, AnalysedPayment) else payment, delta)


def make_payment(payment: str | Payment, delta: float) -> Payment:
    if isinstance(payment, Payment):
        return payment
    if not isinstance(payment, str):
        raise checks.refuse("payment", payment, "a payment's name, 'module:Class' or a Payment object")
    name, options = parse_spec(payment)
    factory = load_object(name) if ":" in name else PAYMENTS[checks.choice("payment", name, PAYMENTS)]
    if not (isinstance(factory, type) and issubclass(factory, Payment)):
        raise InputError(f"payment {name} must be a subclass of Payment")
    if "delta" in options:
        raise InputError(f"payment {name}: give delta by itself (--delta, or delta=), not as the payment's option")
    shared = {"delta": delta} if "delta" in option_names(factory) else {}
    built = construct(f"payment {name}", factory, options | shared)
    built.remember_spec(name, options)
    return built
