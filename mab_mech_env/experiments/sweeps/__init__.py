"""The truthfulness benchmark: a suite is planned into cells, which run on workers and are stored as they finish."""

from .runner import benchmark

__all__ = ["benchmark"]
