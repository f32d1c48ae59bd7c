"""A generator under which rows of one batch that have the same key get the same numbers."""

from typing import Any

import numpy as np

from .arrays import Array, Floats, Ints
from .compiling import compiled
from .samplers import gamma_at
from .streams import subkey, uniform_at

_LEAST_SHAPE = 0.1  # Below this, a Gamma could underflow to 0.


def _shared_by_key(name: str, size_position: int) -> Any:
    def draw(self: "_PairedGenerator", *arguments: Any, **keywords: Any) -> Any:
        plain = getattr(np.random.Generator, name)
        parameters = arguments[:size_position]
        options = dict(keywords)
        size = arguments[size_position] if len(arguments) == size_position + 1 else options.pop("size", None)
        shape = () if size is None else tuple(np.atleast_1d(size))
        alike = not any(np.ndim(parameter) for parameter in (*parameters, *options.values()))
        if shape[:1] != self.groups.shape or not alike:
            return plain(self, *arguments, **keywords)
        return plain(self, *parameters, size=(self.distinct, *shape[1:]), **options)[self.groups]

    return draw


class _PairedGenerator(np.random.Generator):
    """Any other draw stays independent between rows, which adds noise to a comparison but no bias."""

    groups: Ints
    distinct: int

    random = _shared_by_key("random", 0)
    standard_normal = _shared_by_key("standard_normal", 0)
    exponential = _shared_by_key("exponential", 1)
    integers = _shared_by_key("integers", 2)
    uniform = _shared_by_key("uniform", 2)
    normal = _shared_by_key("normal", 2)
    gumbel = _shared_by_key("gumbel", 2)
    choice = _shared_by_key("choice", 1)

    def spawn(self, n_children: int) -> Any:
        """The children pair the same rows. NumPy builds them from this class, but without its attributes."""
        children = super().spawn(n_children)
        for child in children:
            vars(child).update(groups=self.groups, distinct=self.distinct)
        return children


def generator_for(keys: Array) -> np.random.Generator:
    """Seeded by the keys. They repeat only where a search tries many bids on the same auctions in one batch."""
    distinct, groups = np.unique(keys, return_inverse=True)
    if len(distinct) == len(keys):
        return np.random.default_rng(keys[0])
    paired = _PairedGenerator(np.random.PCG64(keys[0]))
    paired.groups = groups
    paired.distinct = len(distinct)
    return paired


class _KeyedGenerator(_PairedGenerator):
    """Draws whose parameters differ from cell to cell follow from their row's key, so that they stay paired too."""

    keys: Array
    draws = 0

    def spawn(self, n_children: int) -> Any:
        """Each child's keys are a stream that this generator will not draw from."""
        children = super().spawn(n_children)
        for child in children:
            child.keys = subkey(self.keys, np.full(1, -2 - self.draws))
            self.draws += 1
        return children

    def standard_gamma(self, shape: Any, size: Any = None, **options: Any) -> Any:  # type: ignore[override]
        cells = self._cells(size, shape)
        if options or cells is None or not np.all((np.asarray(shape) >= _LEAST_SHAPE) & np.isfinite(shape)):
            return super().standard_gamma(shape, size, **options)
        samples = np.array(np.broadcast_to(shape, cells), dtype=float, order="C")
        compiled(_fill_with_gammas)(samples.reshape(len(self.keys), -1), self.keys, self.draws)
        self.draws += 1
        return samples

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        cells = self._cells(size, shape, scale)
        if cells is None or np.min(scale) < 0:
            return super().gamma(shape, scale, size)
        return scale * self.standard_gamma(shape, cells)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        cells = self._cells(size, a, b)
        if cells is None or min(np.min(a), np.min(b)) < _LEAST_SHAPE:
            return super().beta(a, b, size)
        first = self.standard_gamma(a, cells)
        return first / (first + self.standard_gamma(b, cells))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        cells = self._cells(size, loc, scale)
        if cells is None or np.min(scale) < 0:
            return super().normal(loc, scale, size)
        return loc + scale * self.standard_normal(cells)

    def _cells(self, size: Any, *parameters: Any) -> tuple[int, ...] | None:
        """The shape of a draw, if it has a row for each key."""
        shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else tuple(np.atleast_1d(size))
        return shape if shape[:1] == self.keys.shape and all(shape) else None


def _fill_with_gammas(shapes: Floats, keys: Array, draw: int) -> None:
    for row in range(len(keys)):
        stream = subkey(keys[row], -2 - draw)  # Counted from the end, where no other stream lies.
        for cell in range(shapes.shape[1]):
            key = subkey(stream, cell)
            shape = shapes[row, cell]
            if shape >= 1:
                shapes[row, cell] = gamma_at(key, shape)
            else:
                shapes[row, cell] = gamma_at(key, shape + 1) * uniform_at(key, 2) ** (1 / shape)


def keyed_generator_for(keys: Array) -> np.random.Generator:
    """`generator_for`, with Betas, Gammas and normals that stay paired whatever their parameters."""
    keyed = _KeyedGenerator(np.random.PCG64(keys[0]))
    distinct, groups = np.unique(keys, return_inverse=True)
    keyed.keys = keys.copy()
    keyed.groups = groups
    keyed.distinct = len(distinct)
    return keyed
