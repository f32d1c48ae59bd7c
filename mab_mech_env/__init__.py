"""Gymnasium environments, an auditor and a benchmark for truthful multi-armed bandit auctions."""

from ._base.version import __version__
from .markets.loading import load_market
from .markets.market import Market

__all__ = ["Market", "__version__", "load_market"]
