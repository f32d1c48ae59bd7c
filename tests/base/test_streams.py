import numpy as np
import pytest
from scipy import stats
from support.laws import ERRORS, LEVEL, assert_same_law

from mab_mech_env._base.streams import binomial_quantile, keyed_multinomial, new_keys, subkey, uniform_at

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("digits", [(0, 1.5), (1, 3), (3, 9), (9, 15)])
@pytest.mark.parametrize("mean_digits", [(-2, 1), (0, 5)])
def test_binomial_quantile_inverts_scipys_distribution(digits, mean_digits):
    rng, size = np.random.default_rng(0), 20_000
    trials = (10 ** rng.uniform(*digits, size)).astype(np.int64)
    chances = np.minimum(10 ** rng.uniform(*mean_digits, size) / trials, rng.random(size))
    chances = np.where(rng.random(size) < 0.3, 1 - chances, chances)
    levels = stats.norm.cdf(rng.uniform(-6, 6, size))  # Mostly in the tails, where an expansion is worst.
    counts = binomial_quantile(levels, trials, chances)
    assert np.all(stats.binom.cdf(counts, trials, chances) >= levels - 1e-12)
    assert np.all(stats.binom.cdf(counts - 1, trials, chances) <= levels + 1e-12)


def test_binomial_quantile_equals_scipys():
    rng = np.random.default_rng(0)
    levels, trials, chances = rng.random((500, 4)), rng.integers(1, 10**6, (500, 4)), rng.random(4)
    np.testing.assert_array_equal(binomial_quantile(levels, trials, chances), stats.binom.ppf(levels, trials, chances))


@pytest.mark.parametrize(
    ("trials", "chance", "counts"),
    [(0, 0.5, [0, 0]), (7, 0.0, [0, 0]), (7, 1.0, [7, 7]), (7, 0.5, [0, 7]), (10**9, 1e-300, [0, 0])],
)
def test_binomial_quantile_at_the_extremes(trials, chance, counts):
    assert binomial_quantile(np.array([2.0**-53, 1 - 2.0**-53]), np.array(trials), np.array(chance)).tolist() == counts


def test_keyed_uniforms_are_uniform_and_unrelated():
    keys = np.arange(20_000, dtype=np.uint64)  # Neighbouring keys are the hardest case.
    streams = [keys, subkey(keys, np.zeros(20_000, dtype=int)), subkey(keys, np.ones(20_000, dtype=int))]
    uniforms = np.hstack([uniform_at(stream[:, None], np.arange(3)) for stream in streams])
    assert 0 < uniforms.min() < uniforms.max() < 1
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > LEVEL
    correlations = np.corrcoef(np.hstack([uniforms[1:], uniforms[:-1, :1]]).T)
    assert abs(correlations - np.eye(10)).max() < ERRORS / np.sqrt(20_000)


@pytest.mark.parametrize("trials", [4, 300])
def test_keyed_multinomial_has_numpys_law_and_stays_paired(trials):
    rng, chances = np.random.default_rng(0), np.tile([0.2, 0, 0.5, 0.3, 0], (20_000, 1))
    keys = new_keys(rng, 20_000)
    counts = keyed_multinomial(keys, trials, chances)
    assert_same_law(counts, rng.multinomial(trials, chances))
    moved = keyed_multinomial(keys, trials, chances + np.array([1e-5, 0, -1e-5, 0, 0]))
    assert abs(moved - counts).max() <= 1
