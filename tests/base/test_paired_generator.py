import numpy as np
import pytest

from mab_mech_env._base.paired_generator import generator_for, keyed_generator_for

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


@pytest.mark.parametrize("make", [generator_for, keyed_generator_for])
def test_spawned_generators_pair_the_same_rows_and_repeat_nobodys_numbers(make):
    parent = make(KEYS)
    family = [*parent.spawn(2), parent, *parent.spawn(1)]
    family += family[0].spawn(1)
    numbers = np.array([[rng.random(6), rng.normal(0, 1, 6)] for rng in family])
    assert np.array_equal(numbers[..., :3], numbers[..., 3:])
    assert len(np.unique(numbers)) == numbers.size // 2
    assert len(np.unique([rng.beta(2, 3, 6)[0] for rng in family])) == len(family)
