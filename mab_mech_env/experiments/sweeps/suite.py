"""Suites: grids of rules, payments, markets, horizons, δ and seeds, held as plain data."""

import math
import os
import reprlib
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..._base import checks
from ..._base.errors import InputError, unknown_name
from ..._base.files import FORMAT, PathLike, check_format
from ..._base.limits import CELL_LIMIT, EPISODE_LIMIT, checked_count, read_limited
from ...ads.market import MAX_HORIZON, Market
from ...ads.payments.base import Payment
from ...ads.presets import is_preset
from ...ads.rules.base import Rule
from ...auditing.verifier import risk_of
from ...core.m_delta import check_delta
from .baseline import Baseline

SUITES = ("quick", "full")
SuiteLike: TypeAlias = Mapping[str, Any] | PathLike


@dataclass(frozen=True)
class Grid:
    """Every combination is a cell. With no horizons, each market keeps its own."""

    rules: tuple[Any, ...] = ()
    payments: tuple[Any, ...] = ("implicit",)
    markets: tuple[Any, ...] = ("demo",)
    horizons: tuple[int, ...] = ()
    deltas: tuple[float, ...] = (0.1,)
    seeds: tuple[int, ...] = (0,)

    @property
    def size(self) -> int:
        """Its cells, before any are left out for not fitting."""
        return math.prod(len(axis) for axis in vars(self).values() if axis)


@dataclass(frozen=True)
class Suite:
    """The first grid is the main one, which further rules enter."""

    grids: tuple[Grid, ...]
    name: str = "custom"
    revision: int = 1
    ceilings: tuple[str, ...] = ()  # Rules that are shown for comparison, but cannot be deployed.
    confidence: float = 0.95
    max_episodes: int | None = None
    learner_steps: int | None = None
    hunt: bool = False
    baseline: Baseline | None = None

    def changed(self, *, rules: Any = None, **changes: Any) -> "Suite":
        """With `rules` added to the main grid, and the other keys replaced everywhere. None changes nothing."""
        given = {key: value for key, value in changes.items() if value is not None}
        main, *others = (replace(grid, **_axes(given)) for grid in self.grids)
        if rules is not None:
            main = replace(main, rules=(*main.rules, *_axes({"rules": rules})["rules"]))
        return replace(self, grids=(main, *others), **_settings(given))


def _instance_of(name: str, allowed: str, *kinds: type) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if not isinstance(value, kinds):
            raise checks.refuse(name, value, allowed)
        return value

    return check


def _checked_confidence(confidence: Any) -> float:
    risk_of(confidence)
    return float(confidence)


_AXES: dict[str, Callable[[Any], Any]] = {
    "rules": _instance_of("each rule", "a name, 'module:Class' or a rule object", str, Rule, type),
    "payments": _instance_of("each payment", "a name, 'module:Class' or a Payment object", str, Payment),
    "markets": _instance_of("each market", "a preset, a path, a table or a Market", str, os.PathLike, Mapping, Market),
    "horizons": partial(checks.integer, "each horizon", low=1, high=MAX_HORIZON),
    "deltas": check_delta,
    "seeds": partial(checks.integer, "each seed"),
}
_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "name": _instance_of("name", "text", str),
    "revision": partial(checks.integer, "revision"),
    "ceilings": lambda rules: tuple(
        map(_instance_of("each ceiling", "a rule as the table names it", str), _listed(rules))
    ),
    "hunt": partial(checks.flag, "hunt"),
    "baseline": Baseline.of,
    "confidence": _checked_confidence,
    "max_episodes": partial(checks.integer, "max_episodes", low=1),
    "learner_steps": partial(checked_count, "learner_steps", limit=EPISODE_LIMIT),
}


def _listed(value: Any) -> Any:
    """A lone value stands for a list of one."""
    return value if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) else [value]


def _axes(data: Mapping[str, Any]) -> dict[str, Any]:
    axes = {}
    for key in (key for key in _AXES if key in data):
        checked_count(f"the number of {key}", len(_listed(data[key])), CELL_LIMIT, low=0)
        axes[key] = tuple(map(_AXES[key], _listed(data[key])))
        if not axes[key] and key not in ("rules", "horizons"):
            raise checks.refuse(key, data[key], "a list of at least one")
    return axes


def _settings(data: Mapping[str, Any]) -> dict[str, Any]:
    return {key: check(data[key]) for key, check in _SETTINGS.items() if key in data}


def load_suite(suite: SuiteLike) -> Suite:
    """From "quick", "full", the path of a suite file, or a dict with the same keys."""
    if isinstance(suite, Mapping):
        check_format({"format": FORMAT, **suite}, "suite")
        return _parsed(suite)
    if not isinstance(suite, str | os.PathLike):
        raise checks.refuse("suite", suite, "'quick', 'full', a file's path or a dict")
    if suite in SUITES:
        return _parsed(tomllib.loads(resources.files(__package__).joinpath(f"suites/{suite}.toml").read_text("utf-8")))
    if str(suite).isalpha() and not os.path.exists(suite):  # noqa: PTH110 - Path.exists raises on a long name.
        raise InputError(f"{unknown_name('suite', suite, SUITES)}, or the path of a suite file")

    content, path = read_limited(suite), Path(suite)
    try:
        data = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML in UTF-8: {error}") from error
    check_format(data, path)
    try:
        parsed = _parsed({"name": path.stem} | data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return replace(parsed, grids=tuple(_beside(path.parent, grid) for grid in parsed.grids))


def _parsed(data: Mapping[str, Any]) -> Suite:
    for key in data:
        checks.choice("key", key, ("format", "version", *_SETTINGS, *_AXES, "grids"))
    tables = data.get("grids", [])
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise InputError(f"'grids' must be [[grids]] tables, got {reprlib.repr(tables)}")
    for table in tables:
        for key in table:
            checks.choice("key of [[grids]]", key, _AXES)
    main = Grid(**_axes(data))
    return Suite((main, *(replace(main, **_axes(table)) for table in tables)), **_settings(data))


def _beside(folder: Path, grid: Grid) -> Grid:
    """Files that a suite names are sought beside it first."""

    def found(path: str) -> str:
        return str(folder / path) if os.path.isfile(folder / path) else path  # noqa: PTH113

    def in_spec(spec: str) -> str:
        stem, marker, rest = spec.partition(".py:")
        return f"{found(f'{stem}.py')}:{rest}" if marker else spec

    return replace(
        grid,
        rules=tuple(map(in_spec, grid.rules)),
        payments=tuple(map(in_spec, grid.payments)),
        markets=tuple(
            found(one) if isinstance(one, str) and not is_preset(one, folder) else one for one in grid.markets
        ),
    )
