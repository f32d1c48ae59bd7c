import numpy as np
import pytest
from scipy import stats

from mab_mech_env._base.small_multinomial import MOST_TRIALS, small_multinomial


@pytest.mark.parametrize("trials", [1, 7, MOST_TRIALS])
@pytest.mark.parametrize("chances", [[0.075, 0.2, 0.725], [0, 0.5, 0.5, 0, 0], [1, 0], [1e-4, 0.9, 0.0999]])
def test_each_count_is_the_binomial_quantile_of_what_is_left(trials, chances):
    counts = small_multinomial(trials, np.array(chances, dtype=float), 20_000, np.random.default_rng(0))
    rng, left = np.random.default_rng(0), np.full(20_000, trials)
    for cell, chance in enumerate(chances[:-1]):
        uniforms, rest = rng.random(20_000), sum(chances[cell:])
        quantiles = stats.binom.ppf(uniforms, left, chance / rest if rest else 1)
        assert np.array_equal(counts[:, cell], quantiles)
        left -= counts[:, cell]
    assert np.array_equal(counts[:, -1], left)
