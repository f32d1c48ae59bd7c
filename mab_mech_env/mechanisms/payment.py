"""The base of every payment rule."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.errors import InputError, NotExactError
from ..rules.base import Rule
from ..rules.setting import Setting
from .outcome import Outcome, Replay, Stakes


class Payment(ABC):
    """What advertisers pay. Subclasses define `charge`, and may override the other three methods."""

    _built_in: ClassVar[bool] = False
    _truthful_if_monotone: ClassVar[bool] = False
    _spec: str | None = None

    def __init_subclass__(cls) -> None:
        cls._built_in = cls.__module__.startswith(f"{__package__}.")
        cls._truthful_if_monotone &= cls._built_in

    @abstractmethod
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        """(batch, advertisers) money per auction, without randomness. A negative payment is a rebate."""

    def bounds(self, setting: Setting) -> tuple[float, float]:
        """The least and the most that one advertiser can pay. Intervals rest on these, so every sample is checked."""
        return 0.0, setting.horizon * setting.max_bid

    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        """From one uniform number per advertiser: factors in [0, 1] for their bids, and `resampled` flags.

        All three arrays are (batch, advertisers). By default the bids reach the rule unchanged.
        """
        return np.ones_like(uniforms), np.zeros_like(uniforms, dtype=bool)

    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        """Unbiased estimates of one advertiser's (batch, own ads) clicks and (batch,) payment.

        The default is the realised outcome. If `charge` is linear in the clicks, `replay.expected()` is far quieter.
        """
        return self._own_share(replay.realized(), replay)

    def __str__(self) -> str:
        return self._spec or type(self).__name__

    def _own_share(self, outcome: Outcome, replay: Replay) -> tuple[Floats, Floats]:
        return outcome.clicks[:, replay.ads], self._charged(outcome, replay.setting)[:, replay.advertiser]

    def _fitted(self, rule: Rule) -> "Payment":
        """The payment to use with this rule. Refuses a rule that it does not fit."""
        return self

    def _cost(self, run: float, setting: Setting) -> float:
        """Rough nanoseconds for one row of `smoothed`, given those of one smoothed run of the rule."""
        return run + 1500 * setting.n_ads * (type(self).smoothed is Payment.smoothed)  # Keyed clicks are slow to draw.

    def _gain_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        """Bounds on one sample of smoothed utility at a lie, less the same at the truth."""
        low, high = self._bounds(setting)
        span = stakes.realized + high - low
        return -span, span

    def _smoothed_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        """Bounds on one sample of the smoothed payment."""
        return self._bounds(setting)

    def _factor_law(self) -> tuple[float, bool]:
        """For exact sums: (the chance of a perturbation, whether it is M_δ's χ rather than 0)."""
        raise NotExactError(f"payment {self} may not be linear in the clicks, so it has no exact sum; use simulate")

    def _mean_perturbation(self) -> tuple[float, float] | None:
        """The (uniform, factor) at which `smoothed` is exact for a rule that is affine in the bids."""
        return None

    def _fault(self, message: str) -> InputError:
        return InputError(f"payment {self}: {message}")

    def _bounds(self, setting: Setting) -> tuple[float, float]:
        bounds = self._checked("bounds", self.bounds(setting), (2,))
        if bounds[0] > bounds[1]:
            raise self._fault(f"bounds() must return (least, most), got {bounds.tolist()}")
        return float(bounds[0]), float(bounds[1])

    def _checked(self, method: str, result: Any, shape: tuple[int, ...]) -> Floats:
        try:
            array = np.asarray(result).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise self._fault(f"{method}() must return numbers, got {type(result).__name__}") from None
        if array.shape != shape:
            raise self._fault(f"{method}() returned shape {array.shape}, but must return {shape}")
        if not np.isfinite(array).all():
            raise self._fault(f"{method}() returned NaN or infinity")
        return array

    def _checked_pair(self, method: str, result: Any, *shapes: tuple[int, ...]) -> tuple[Floats, Floats]:
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise self._fault(f"{method}() must return two arrays, got {type(result).__name__}")
        return self._checked(method, result[0], shapes[0]), self._checked(method, result[1], shapes[1])

    def _perturbed(self, uniforms: Floats) -> tuple[Floats, Bools]:
        if self._built_in:
            return self.perturb(uniforms)
        factors, flags = self._checked_pair("perturb", self.perturb(uniforms.copy()), uniforms.shape, uniforms.shape)
        if factors.min() < 0 or factors.max() > 1:
            raise self._fault("perturb() returned a factor outside [0, 1]")
        return factors, flags.astype(bool)

    def _charged(self, outcome: Outcome, setting: Setting) -> Floats:
        if self._built_in:
            return self.charge(outcome, setting)
        private: list[Any] = [None if part is None else np.array(part) for part in outcome]
        payments = self._checked("charge", self.charge(Outcome(*private), setting), outcome.resampled.shape)
        self._check_bounds("charge", payments, setting)
        return payments

    def _smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        if self._built_in:
            return self.smoothed(replay)
        batch = len(replay.uniforms)
        clicks, payments = self._checked_pair("smoothed", self.smoothed(replay), (batch, len(replay.ads)), (batch,))
        self._check_bounds("smoothed", payments, replay.setting)
        return clicks, payments

    def _check_bounds(self, method: str, payments: Floats, setting: Setting) -> None:
        low, high = self._bounds(setting)
        slack = 1e-9 * max(abs(low), abs(high))
        for payment in (payments.min(), payments.max()):
            if not low - slack <= payment <= high + slack:
                raise self._fault(f"{method}() returned {payment:g}, outside its bounds() of [{low:g}, {high:g}]")


class ExplicitPayment(Payment):
    """A built-in payment that leaves the bids alone and is linear in the clicks."""

    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        return self._own_share(replay.expected(), replay)

    def _smoothed_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        return 0.0, stakes.bid

    def _factor_law(self) -> tuple[float, bool]:
        return 0.0, False

    def _mean_perturbation(self) -> tuple[float, float]:
        return 0.5, 1.0
