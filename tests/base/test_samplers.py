import numba
import numpy as np
import pytest
from scipy import stats
from support.laws import ERRORS, LEVEL

from mab_mech_env._base import samplers
from mab_mech_env._base.compiling import compiled
from mab_mech_env._base.paired_generator import keyed_generator_for
from mab_mech_env._base.streams import new_keys

KEYS = new_keys(np.random.default_rng(0), 1_000_000)


@pytest.fixture(scope="module")
def sample():
    compiled(lambda: None)  # It lets kernels call the samplers.

    @numba.njit
    def draw(kind, keys, first, second):
        samples = np.empty(len(keys))
        for at, key in enumerate(keys):
            if kind == 0:
                samples[at] = samplers.normal_at(key)
            elif kind == 1:
                samples[at] = samplers.beta_at(key, first, second)
            else:
                samples[at] = samplers.binomial_at(key, int(first), second)
        return samples

    kinds = ["normal", "beta", "binomial"]
    return lambda kind, first=0, second=0: draw(kinds.index(kind), KEYS, float(first), float(second))


def assert_follows(samples, law, edges=None):
    """In bins that reach far into both tails."""
    tail = np.geomspace(2e-5, 0.02, 8)
    edges = np.unique(law.ppf([*tail, *np.linspace(0.04, 0.96, 60), *(1 - tail)]) if edges is None else edges)
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(samples)
    counts = np.bincount(np.searchsorted(edges, samples), minlength=len(expected))
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > LEVEL


def test_normal(sample):
    assert_follows(sample("normal"), stats.norm)


@pytest.mark.parametrize(
    "shapes",
    [(0.05, 60), (0.8, 999), (30, 0.4), (1, 1), (1, 40), (7, 1), (1.3, 2.6), (3, 900), (5000, 2000), (1e7, 1e9)],
)
def test_beta(sample, shapes):
    assert_follows(sample("beta", *shapes), stats.beta(*shapes))


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (2, 0.9), (19, 0.5), (20, 0.5), (45, 0.77), (999, 0.01), (1000, 0.01), (10**5, 0.006), (10**12, 3e-12)],
)
def test_binomial(sample, trials, chance):
    assert_follows(sample("binomial", trials, chance), stats.binom(trials, chance))


def test_binomial_of_a_huge_block(sample):
    assert_follows(sample("binomial", 1e13, 0.3), stats.norm(3e12, (2.1e12) ** 0.5))


@pytest.mark.parametrize("trials", [1, 5, 10**9])
def test_sure_binomials(sample, trials):
    assert not sample("binomial", trials, 0).any()
    assert np.all(sample("binomial", trials, 1) == trials)


@pytest.mark.parametrize(
    ("kind", "one", "other"),
    [("beta", (300, 3e4), (310, 3.1e4)), ("binomial", (3e4, 0.01), (3e4, 0.006)), ("binomial", (99, 0.6), (99, 0.4))],
)
def test_close_parameters_give_close_samples(sample, kind, one, other):
    assert np.corrcoef(sample(kind, *one), sample(kind, *other))[0, 1] > 0.8


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda rng, ones: rng.beta(0.5 * ones, 3), stats.beta(0.5, 3)),
        (lambda rng, ones: rng.gamma(2.5, 3 * ones), stats.gamma(2.5, scale=3)),
        (lambda rng, ones: rng.normal(ones, 2), stats.norm(1, 2)),
    ],
)
def test_a_keyed_generator_draws_the_law_and_repeats_it_for_equal_keys(draw, law):
    rng, ones = keyed_generator_for(np.tile(KEYS[:100_000], 2)), np.ones((200_000, 2))
    (first, repeated), second = np.split(draw(rng, ones), 2), draw(rng, ones)[:100_000]
    np.testing.assert_array_equal(first, repeated)
    assert stats.kstest(first.ravel(), law.cdf).pvalue > LEVEL
    correlations = np.corrcoef(np.hstack([first, second]).T)[np.triu_indices(4, 1)]
    assert np.all(abs(correlations) < ERRORS / 100_000**0.5)


def test_a_keyed_generator_refuses_what_numpy_does():
    with pytest.raises(ValueError, match="a <= 0"):
        keyed_generator_for(KEYS[:3]).beta(np.zeros((3, 2)), 1)
