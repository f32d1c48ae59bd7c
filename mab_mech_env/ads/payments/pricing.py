"""A payment at work in one setting: checks on a user's, and the tighter ranges of a built-in one."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._base import returned
from ..._base.arrays import Bools, Floats, Ints
from ..._base.errors import InputError
from ..._base.rows import RowWatch, spread_out
from ...core.bounds import Range, Worths, bounded_payment_gain
from ..outcome import Outcome, Replay
from ..setting import Setting
from ..vetting import is_vetted
from .base import AnalysedPayment, Payment, check_within, checked_bounds, checked_charge

KEYED_CLICKS_COST = 1500  # Nominal nanoseconds to draw one ad's clicks from a key.
# Rising distances from an end of [0, 1]: from 2⁻⁵⁰, which a float can still take from 1, up to ½.
_FROM_THE_END = 0.5 ** np.arange(50, 0.9, -0.5)


class Pricing:
    """`analysed` is the payment itself if it is a built-in one that no subclass has changed, and else None."""

    def __init__(self, payment: Payment, setting: Setting) -> None:
        self.payment = payment
        self._setting = setting
        unchanged = all(map(is_vetted, (payment.charge, payment.perturb, payment.smoothed)))
        self.analysed = payment if isinstance(payment, AnalysedPayment) and unchanged else None
        self._perturb_rows = RowWatch(f"payment {payment}: perturb()")
        self._charge_rows = RowWatch(f"payment {payment}: charge()")
        self._smoothed_rows = RowWatch(f"payment {payment}: charge() or smoothed()")  # The second calls the first.

    @property
    def may_read_prices(self) -> bool:
        return self.analysed is None or self.analysed.reads_prices

    def perturb(self, coins: Floats) -> tuple[Floats, Bools]:
        if is_vetted(self.payment.perturb):
            return self.payment.perturb(coins)
        self._perturb_rows.before(len(coins), lambda rows: np.hstack(self.payment.perturb(coins[rows])))
        who = f"payment {self.payment}: perturb()"
        results = returned.pair(who, self.payment.perturb(coins.copy()))
        factors, flags = (returned.finite(who, result, coins.shape) for result in results)
        if factors.min() < 0 or factors.max() > 1:
            raise InputError(f"{who} returned a factor outside [0, 1]")
        return factors, flags.astype(bool)

    @cached_property
    def resampling_chance(self) -> float:
        """The chance that an advertiser is resampled; negative if the highest coins resample, and not the lowest.

        For a user's payment it is measured roughly, from both ends of the unit interval inwards, since a chance too
        tiny for any sample to meet would lie at an end.
        """
        if self.analysed:
            return self.analysed.perturbation().chance
        for side, coins in ((1, _FROM_THE_END), (-1, 1 - _FROM_THE_END)):
            factors, flags = self.perturb(np.repeat(coins[:, None], self._setting.n_advertisers, axis=1))
            resampled = np.any(flags | (factors != 1), axis=1)
            if resampled.all():
                return float(side)
            if resampled[0]:
                first_kept = resampled.argmin()
                return side * float(_FROM_THE_END[first_kept])
        return 0.0

    def charge(self, outcome: Outcome) -> Floats:
        if not self.analysed:

            def play(rows: Ints) -> Floats:
                trial = replace(outcome.copy_of(rows), bids=spread_out(outcome.bids, rows))
                return self.payment.charge(trial, self._setting)

            self._charge_rows.before(len(outcome.bids), play)
        return checked_charge(self.payment, outcome, self._setting)

    def check_smoothed_rows(self, batch: int, replay_of: Callable[[Ints], Replay]) -> None:
        """Refuses a user's `smoothed` whose rows affect each other. `replay_of` replays some of a batch's rows."""
        self._smoothed_rows.before(batch, lambda rows: np.column_stack(self.payment.smoothed(replay_of(rows))))

    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        if self.analysed:
            return self.payment.smoothed(replay)
        who = f"payment {self.payment}: smoothed()"
        batch = len(replay.uniforms)
        clicks, payments = returned.pair(who, self.payment.smoothed(replay))
        clicks = returned.finite(who, clicks, (batch, len(replay.ads)))
        payments = returned.finite(who, payments, (batch,))
        check_within(who, payments, self.payment_range(replay.advertiser))
        return clicks, payments

    def estimate_cost(self, run_cost: float) -> float:
        """Nominal nanoseconds for one row of `smoothed`, given those of one averaged run of the rule."""
        if isinstance(self.payment, AnalysedPayment):
            return self.payment.runs_per_estimate * run_cost
        if type(self.payment).smoothed is Payment.smoothed:
            return run_cost + KEYED_CLICKS_COST * self._setting.n_ads
        return run_cost

    def payment_range(self, agent: int) -> Range:
        return checked_bounds(self.payment, self._setting)

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        return self.analysed.smoothed_range(worths) if self.analysed else self.payment_range(agent)

    def gain_range(self, worths: Worths, agent: int) -> Range:
        if self.analysed:
            return self.analysed.gain_range(worths)
        return bounded_payment_gain(worths, self.payment_range(agent))
