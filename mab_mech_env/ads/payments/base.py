"""The bases of every payment."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..._base import returned
from ..._base.arrays import Bools, Floats
from ..._base.errors import InputError
from ..._base.plugins import Named
from ...core.bounds import Range, Worths
from ...core.payments import AmountPayment
from ..outcome import Outcome, Replay
from ..rules.base import Rule
from ..setting import Setting
from ..vetting import is_vetted, vetted

_ROUNDING = 1e-9  # How far rounding may put a payment outside its bounds, as a share of their size.


class Payment(Named, ABC):
    """What advertisers pay. Subclasses define `charge`, and may override the other three methods."""

    @abstractmethod
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        """(batch, advertisers) money per auction, without randomness. A negative payment is a rebate."""

    def bounds(self, setting: Setting) -> tuple[float, float]:
        """The least and the most that one advertiser can pay. Intervals rest on these, so every sample is checked."""
        return 0.0, setting.horizon * setting.max_bid * setting.n_slots

    @vetted()
    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        """From one uniform number per advertiser: factors in [0, 1] for their bids, and `resampled` flags.

        All three arrays are (batch, advertisers). By default the bids reach the rule unchanged.
        """
        return np.ones_like(uniforms), np.zeros_like(uniforms, dtype=bool)

    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        """Unbiased estimates of one advertiser's (batch, own ads) clicks and (batch,) payment.

        The default is the realised outcome. If `charge` is linear in the clicks, `replay.expected()` has less noise.
        """
        return own_share(self, replay.realized(), replay)


class Perturbation(NamedTuple):
    """The law of a payment's factors: with this chance an advertiser's is M_δ's χ if `shrinks`, and else 0."""

    chance: float
    shrinks: bool


class AnalysedPayment(Payment):
    """A built-in payment, linear in the clicks, of which more is known than its bounds.

    What the methods below say is used only while `charge`, `perturb` and `smoothed` are the vetted ones.
    """

    runs_per_estimate: ClassVar[int] = 1
    """What `smoothed` costs, in averaged runs of the rule."""

    is_m_delta: ClassVar[bool] = False
    """Whether its means are those of M_δ; without a δ, in the limit δ → 0."""

    within_bids: ClassVar[bool] = True
    """Whether an advertiser never pays more than its clicks are worth at its bids."""

    reads_prices: ClassVar[bool] = False
    """Whether `charge` needs the prices in `Sales`."""

    def rounds_held_out(self, horizon: int, explore: int, ads: int) -> int:
        """How many rounds after the exploration it keeps from the rule. Refuses a horizon that is too short."""
        return 0

    def fitted(self, rule: Rule) -> Payment:
        """The payment to use with this rule. Refuses a rule that it does not fit."""
        return self

    @abstractmethod
    def gain_range(self, worths: Worths) -> Range:
        """The range of one sample of smoothed utility at a lie, less that at the truth."""

    @abstractmethod
    def smoothed_range(self, worths: Worths) -> Range:
        """The range of one sample of the smoothed payment."""

    @abstractmethod
    def perturbation(self) -> Perturbation: ...

    def mean_perturbation(self) -> tuple[float, float] | None:
        """The (uniform, factor) at which `smoothed` is exact for a rule that is affine in the bids, if there is one."""
        return None


class ClickPayment(AmountPayment, AnalysedPayment):
    """A payment of `core.payments` in an ad auction, where the amounts are clicks."""

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return self.owed(outcome.bids, outcome.clicks, outcome.resampled, setting.per_advertiser)

    def bounds(self, setting: Setting) -> tuple[float, float]:
        return self.owed_range(setting.horizon * setting.max_bid * setting.n_slots)


def own_share(payment: Payment, outcome: Outcome, replay: Replay) -> tuple[Floats, Floats]:
    return outcome.clicks[:, replay.ads], checked_charge(payment, outcome, replay.setting)[:, replay.advertiser]


def checked_charge(payment: Payment, outcome: Outcome, setting: Setting) -> Floats:
    """A user's `charge` gets copies, and what it returns is checked."""
    if is_vetted(payment.charge):
        return payment.charge(outcome, setting)
    who = f"payment {payment}: charge()"
    payments = returned.finite(who, payment.charge(outcome.copy_of(slice(None)), setting), outcome.resampled.shape)
    check_within(who, payments, checked_bounds(payment, setting))
    return payments


def checked_bounds(payment: Payment, setting: Setting) -> Range:
    who = f"payment {payment}: bounds()"
    low, high = returned.finite(who, payment.bounds(setting), (2,)).tolist()
    if low > high:
        raise InputError(f"{who} must return (least, most), got {[low, high]}")
    return min(low, low * setting.stretch), max(high, high * setting.stretch)


def check_within(who: str, payments: Floats, bounds: Range) -> None:
    low, high = bounds
    slack = _ROUNDING * max(abs(low), abs(high))
    for payment in (payments.min(), payments.max()):
        if not low - slack <= payment <= high + slack:
            raise InputError(f"{who} returned {payment:g}, outside its bounds() of [{low:g}, {high:g}]")
