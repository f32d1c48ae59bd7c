"""Comparisons of seeded samples. A correct sample fails each about as often as it strays 4.5 standard errors."""

import numpy as np
from scipy import stats

ERRORS = 4.5
LEVEL = 2 * stats.norm.sf(ERRORS)


def assert_mean(samples, mean, *, slack=1e-9):
    """The mean over axis 0 is within 4.5 standard errors, plus `slack`, of `mean`."""
    samples = np.asarray(samples, dtype=float)
    gap, allowed = abs(samples.mean(axis=0) - mean), ERRORS * standard_error(samples) + slack
    assert np.all(gap <= allowed), f"sampled {samples.mean(axis=0)} against {mean}, allowing {allowed}"


def assert_same_mean(first, second):
    gap = abs(first.mean(axis=0) - second.mean(axis=0))
    allowed = ERRORS * np.hypot(standard_error(first), standard_error(second)) + 1e-9
    assert np.all(gap <= allowed), f"sampled {first.mean(axis=0)} against {second.mean(axis=0)}, allowing {allowed}"


def standard_error(samples):
    return samples.std(axis=0) / np.sqrt(len(samples))


def assert_same_law(first, second):
    """Two (samples, columns) arrays of discrete data agree jointly, in each column, and in mean."""
    first, second = (np.round(np.asarray(sample, dtype=float), 7) + 0.0 for sample in (first, second))
    assert_same_mean(first, second)
    columns = [np.unique(column, return_inverse=True)[1] for column in np.vstack([first, second]).T]
    joint = np.zeros_like(columns[0])
    for column in columns:
        joint = np.unique(joint * (column.max() + 1) + column, return_inverse=True)[1]
    for name, kinds in [("the joint law", joint), *((f"column {index}", kinds) for index, kinds in enumerate(columns))]:
        table = np.array([np.bincount(part, minlength=kinds.max() + 1) for part in np.split(kinds, [len(first)])])
        # The chi-square tail needs a fair expected count in the smaller sample, so rare kinds are pooled.
        enough = 15 * len(kinds) / min(len(first), len(second))
        common = table.sum(axis=0) >= enough
        rare = table[:, ~common].sum(axis=1)
        table = np.column_stack([table[:, common], rare]) if rare.sum() >= enough else table[:, common]
        if table.shape[1] > 1:
            chance = stats.chi2_contingency(table).pvalue
            assert chance > LEVEL / (len(columns) + 1), f"{name} differs: p = {chance:.2g}"
