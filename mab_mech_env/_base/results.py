"""What every result can do in a notebook: a short `repr`, a table, and one flat row."""

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from .arrays import Floats
from .text import amount, printable, shortened

Row: TypeAlias = dict[str, str | float | None]

_LONGEST_TEXT = 60


class Mean(NamedTuple):
    """A mean over sampled auctions, in money."""

    mean: float
    standard_error: float

    @classmethod
    def of(cls, samples: Floats) -> "Mean":
        return cls(float(samples.mean()), float(samples.std(ddof=1) / np.sqrt(len(samples))))


class Tabular(ABC):
    """A dataclass among its subclasses must say `repr=False`."""

    _headline: ClassVar[tuple[str, ...]]
    """The keys of its row that `repr` shows."""

    @abstractmethod
    def to_row(self) -> Row:
        """Its numbers and words as one flat dict. `pandas.DataFrame` takes a list of those."""

    def __repr__(self) -> str:
        row = self.to_row()
        shown = (f"{key}={_in_repr(row[key])}" for key in self._headline if row.get(key) is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        row = {key: cell for key, cell in self.to_row().items() if cell not in (None, "")}
        keys = dict.fromkeys(key for key in (*self._headline, *row) if key in row)
        lines = (f'<tr><th>{key}</th><td style="text-align: left">{_in_table(row[key])}</td></tr>' for key in keys)
        # The classes keep MathJax from reading dollars in a name as mathematics.
        table = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{table}<caption>{type(self).__name__}</caption>{''.join(lines)}</table>"


def scalars(fields: Mapping[str, Any]) -> Row:
    """The fields whose values fit in one cell of a table."""
    plain = {name: one.item() if isinstance(one, np.generic) else one for name, one in fields.items()}
    return {name: one for name, one in plain.items() if one is None or isinstance(one, str | int | float)}


def _in_repr(cell: object) -> str:
    if isinstance(cell, float):
        return amount(cell).replace(",", "")
    return repr(shortened(cell, _LONGEST_TEXT) if isinstance(cell, str) else cell)


def _in_table(cell: object) -> str:
    return html.escape(amount(cell) if isinstance(cell, float) else printable(cell))
