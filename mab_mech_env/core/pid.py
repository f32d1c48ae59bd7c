"""The textbook controller for a budget, as a baseline."""

from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .accounts import AccountBidder, Accounts
from .actions import LEAST_MULTIPLIER
from .pacing import opening_multiplier

_LEAST_LOG = float(np.log(LEAST_MULTIPLIER))


class _Memory(NamedTuple):
    time: Floats
    error: Floats
    integral: Floats
    multiplier: Floats


class Pid(AccountBidder):
    """Steers its multiplier so that the share of the budget that is left follows that of the usual traffic.

    The error is the first share less the second. The multiplier's log moves from its opening value by `kp` times the
    error, `ki` times its integral over the campaign, and `kd` times its last change. It never bids above its values.
    """

    name = "pid"

    def __init__(self, kp: float = 4.0, ki: float = 8.0, kd: float = 2.0) -> None:
        self.kp, self.ki, self.kd = checks.number("kp", kp), checks.number("ki", ki), checks.number("kd", kd)
        self._memory: _Memory | None = None

    def multipliers(self, accounts: Accounts) -> Floats:
        if accounts.money is None:
            return np.ones_like(accounts.time)
        if self._memory is None or self._memory.time.shape != accounts.time.shape:
            self._memory = _Memory(*np.zeros((4, *accounts.time.shape)))
        last = self._memory
        is_new = accounts.time == 1
        error = accounts.money - accounts.traffic
        opening = np.log(opening_multiplier(accounts))
        integral = np.where(is_new, 0, last.integral + self.ki * error * (last.time - accounts.time))
        integral = integral.clip(_LEAST_LOG - opening, -opening)  # It must not wind up beyond what it can bid.
        change = np.where(is_new, 0, error - last.error)
        multiplier = np.exp((opening + self.kp * error + integral + self.kd * change).clip(_LEAST_LOG, 0))
        multiplier = np.where(is_new | (accounts.time < last.time), multiplier, last.multiplier)
        self._memory = _Memory(accounts.time, error, integral, multiplier)
        return multiplier
