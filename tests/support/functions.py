"""Mechanisms as plain functions, each with a known answer."""

import numpy as np

import mab_mech_env as mme

SLOTS = np.array([200.0, 199.0, 0.0])
BUNDLES = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=float)
MENU = np.array([0, 2 / 3, 2 / 3, (4 - np.sqrt(2)) / 3])


def _ranked(bids, prices_by_rank):
    order = np.argsort(-bids, kind="stable")
    clicks, payments = np.zeros((2, 3))
    clicks[order], payments[order] = SLOTS, prices_by_rank(np.append(bids[order][1:], 0))
    return clicks, payments


def gsp(bids):
    return _ranked(bids, lambda next_bids: SLOTS * next_bids)


def vcg(bids):
    return _ranked(bids, lambda next_bids: np.cumsum((-np.diff(SLOTS, append=0) * next_bids)[::-1])[::-1])


def slots(function, **keywords):
    return mme.make_domain(function, values=[10, 4, 2], max_bid=20, max_amount=200, **keywords)


def menu(bids):
    choice = np.argmax(BUNDLES @ bids - MENU)
    return BUNDLES[choice], MENU[[choice]]


def highest(bids):
    """The amounts alone. It takes one auction or a batch."""
    return np.arange(bids.shape[-1]) == bids.argmax(axis=-1)[..., None]


def all_pay(bids):
    return highest(bids), bids


def posted_price(bids, rng):
    """Each agent buys at its own uniform price if it bids that much. It takes one auction or a batch."""
    prices = rng.random(bids.shape)
    return bids >= prices, prices * (bids >= prices)


def lottery(bids, rng):
    """Each item is won with the chance of its bid. Under first price, bidding v/2 gains v²/4."""
    return rng.random(bids.shape) < bids


class Network:
    """A softmax over the menu, for one bidder and two items: nearly truthful."""

    def __call__(self, bids):
        scores = 38 * (bids @ BUNDLES.T - MENU)
        chances = np.exp(scores - scores.max(axis=-1, keepdims=True))
        chances /= chances.sum(axis=-1, keepdims=True)
        return chances @ BUNDLES, chances @ MENU[:, None]
