"""Mean payments for a summary whose realised ones are lost in the noise of rare, large rebates."""

import math

import numpy as np

from .._base.arrays import Bools, Floats, chunks
from .._base.errors import NotExactError
from ..core import budgets
from ..core.domain import Domain
from .accounts import MIN_EVENTS, Account, Moments, SampleMean

_PRECISE_ENOUGH = 0.05  # The largest standard error, as a share of the mean, that needs no second look.


def with_smoothed_payments(
    domain: Domain, bids: Floats, accounts: list[Account], total: Account, episodes: int, rng: np.random.Generator
) -> list[Account] | None:
    """The accounts and then the total, with better payments and utilities. None if none are needed, or to be had."""
    realized = [*accounts, total]
    if all(_is_precise(account.payment) for account in realized if account.clicks.mean):
        return None
    is_clicked = np.array([account.clicks.se is not None for account in realized])
    smoothed = _smoothed(domain, bids, episodes, is_clicked, rng)
    if smoothed is None or not _is_precise(smoothed[-1]):
        smoothed = _computed(domain, bids) or smoothed
    if smoothed is None or _error(smoothed[-1]) >= _error(total.payment):
        return None
    return [_with_payment(account, payment) for account, payment in zip(realized, smoothed, strict=True)]


def _is_precise(estimate: SampleMean) -> bool:
    return _error(estimate) <= _PRECISE_ENOUGH * abs(estimate.mean or 0)


def _error(estimate: SampleMean) -> float:
    return math.inf if estimate.se is None else estimate.se


def _computed(domain: Domain, bids: Floats) -> list[SampleMean] | None:
    try:
        payments = domain.means(bids[None], cheaply=True).payments[0].tolist()
    except NotExactError:
        return None
    return [SampleMean(payment, 0.0) for payment in (*payments, sum(payments))]


def _smoothed(
    domain: Domain, bids: Floats, episodes: int, is_clicked: Bools, rng: np.random.Generator
) -> list[SampleMean] | None:
    """Payments that are always 0 count as known only for those who often got something to pay for."""
    spec = domain.spec
    cost = spec.cost.draw + spec.n_agents * spec.cost.estimate
    # At least what the realised auctions cost, since a user who asks for more of those wants more precision.
    episodes = min(episodes, max(budgets.SMOOTHED_PAYMENTS.episodes(cost), int(episodes * spec.cost.run / cost)))
    if episodes < MIN_EVENTS:
        return None
    moments = Moments(spec.n_agents + 1, spec.max_bid)
    paying = np.zeros(spec.n_agents + 1)
    for rows in chunks(episodes, spec.n_items):
        batch = rows.stop - rows.start
        state = domain.start(batch, rng)
        auctions = (np.tile(bids, (batch, 1)), domain.draw(batch, rng, state), state)
        payments = [domain.mean_share(*auctions, agent)[1] for agent in range(spec.n_agents)]
        samples = np.column_stack([*payments, np.sum(payments, axis=0)])
        moments.add(samples)
        paying += np.count_nonzero(samples, axis=0)
    return moments.estimates((paying >= MIN_EVENTS) | (is_clicked & (paying == 0)))


def _with_payment(account: Account, payment: SampleMean) -> Account:
    """The value was sampled on other auctions, so the two errors are independent."""
    assert account.value.mean is not None
    assert payment.mean is not None
    error = math.hypot(_error(account.value), _error(payment))
    utility = SampleMean(account.value.mean - payment.mean, error if math.isfinite(error) else None)
    return account._replace(payment=payment, utility=utility)
