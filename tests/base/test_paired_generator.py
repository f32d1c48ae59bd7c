import numpy as np
import pytest

from mab_mech_env._base.paired_generator import generator_for

KEYS = np.array([7, 3, 9, 7, 3, 9], dtype=np.uint64)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random(6),
        lambda rng: rng.random(size=(6, 2)),
        lambda rng: rng.integers(10**9, size=6),
        lambda rng: rng.integers(0, 10**9, 6),
        lambda rng: rng.normal(1, scale=2, size=[6]),
        lambda rng: rng.choice(10**9, 6),
    ],
)
def test_rows_share_numbers_exactly_when_they_share_a_key(draw):
    numbers = draw(generator_for(KEYS))
    assert np.array_equal(numbers[:3], numbers[3:])
    assert len(np.unique(numbers)) == numbers.size // 2
    assert np.array_equal(numbers, draw(generator_for(KEYS)))


@pytest.mark.parametrize(
    "draw",
    [lambda rng: rng.random(), lambda rng: rng.random((2, 6)), lambda rng: rng.normal(np.arange(6), 1, 6)],
)
def test_any_other_draw_is_numpys_own(draw):
    assert np.array_equal(draw(generator_for(KEYS)), draw(np.random.default_rng(7)))
