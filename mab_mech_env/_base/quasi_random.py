"""Points that fill a cube more evenly than independent draws."""

import warnings

import numpy as np

from .arrays import Floats


def space_filling(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """(count, dimensions) scrambled Sobol points in the unit cube."""
    from scipy.stats import qmc

    if dimensions > qmc.Sobol.MAXDIM:
        return rng.random((count, dimensions))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any prefix still fills the cube evenly enough.
        return np.asarray(qmc.Sobol(dimensions, rng=rng).random(count))
