"""Suites: grids of rules or domains, payments, markets, horizons, reserves, δ and seeds, held as plain data."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, ValidationError

from ..._base import checks
from ..._base.errors import InputError, unknown_name
from ..._base.files import FORMAT, PathLike, check_format
from ..._base.limits import CELL_LIMIT, EPISODE_LIMIT, checked_count, read_limited
from ..._base.toml_files import describe_problem, first_problem, parse_toml
from ...ads.market import MAX_HORIZON
from ...ads.presets import PRESETS
from ...auditing.verifier import risk_of
from ...core.m_delta import check_delta
from .baseline import Baseline

SUITES = ("quick", "full")
SuiteLike: TypeAlias = Mapping[str, Any] | PathLike


def _as_list(value: Any) -> list[Any]:
    """A lone value stands for a list of one."""
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return [value]
    checked_count("the length of an axis", len(value), CELL_LIMIT, low=0)
    return list(value)


def _each(check: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(lambda values: list(map(check, _as_list(values))))


def _checked_confidence(confidence: Any) -> float:
    risk_of(confidence)
    return float(confidence)


_LISTED = BeforeValidator(_as_list)
_NOT_EMPTY = Field(min_length=1)


class Grid(BaseModel):
    """Every combination is a cell. With no horizons or reserves, each market or rule keeps its own.

    Rules, domains, payments and markets are checked when the cells are planned, by the functions that make them.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    rules: Annotated[tuple[Any, ...], _LISTED] = ()
    domains: Annotated[tuple[Any, ...], _LISTED] = ()
    payments: Annotated[tuple[Any, ...], _NOT_EMPTY, _LISTED] = ("implicit",)
    markets: Annotated[tuple[Any, ...], _NOT_EMPTY, _LISTED] = ("demo",)
    horizons: Annotated[tuple[int, ...], _each(partial(checks.integer, "each horizon", low=1, high=MAX_HORIZON))] = ()
    reserves: Annotated[tuple[float, ...], _each(partial(checks.number, "each reserve"))] = ()
    deltas: Annotated[tuple[float, ...], _NOT_EMPTY, _each(check_delta)] = (0.1,)
    seeds: Annotated[tuple[int, ...], _NOT_EMPTY, _each(partial(checks.integer, "each seed"))] = (0,)

    @property
    def size(self) -> int:
        """The number of cells, before any are left out for not fitting."""
        axes = (self.payments, self.markets, self.horizons, self.reserves, self.deltas, self.seeds)
        return max(1, len(self.rules) + len(self.domains)) * math.prod(len(axis) for axis in axes if axis)

    def given(self) -> dict[str, Any]:
        """The keys that were stated, without the defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}


class Suite(Grid):
    """The keys of a suite file. Its own axes are the main grid, which further rules enter."""

    format: int = FORMAT
    version: str = ""
    name: str = "custom"
    revision: Annotated[int, BeforeValidator(partial(checks.integer, "revision"))] = 1
    grids: tuple[Grid, ...] = ()
    ceilings: Annotated[tuple[str, ...], _LISTED] = ()  # Rules that are shown for comparison, but cannot be deployed.
    confidence: Annotated[float, BeforeValidator(_checked_confidence)] = 0.95
    max_episodes: Annotated[int | None, BeforeValidator(partial(checks.integer, "max_episodes", low=1))] = None
    learner_steps: Annotated[
        int | None, BeforeValidator(partial(checked_count, "learner_steps", limit=EPISODE_LIMIT))
    ] = None
    values: Any = "around"  # Everyone's prior at equilibrium.
    equilibrium_episodes: Annotated[
        int | None, BeforeValidator(partial(checked_count, "equilibrium_episodes", limit=EPISODE_LIMIT))
    ] = None
    hunt: StrictBool = False
    baseline: Annotated[Any, BeforeValidator(Baseline.of)] = None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            problem = first_problem(error)
            key, *inner = problem["loc"]
            if key == "grids" and len(inner) > 1:
                raise InputError(f"[[grids]]: {describe_problem(problem, inner[1], Grid.model_fields)}") from None
            if key == "grids":
                raise checks.refuse("'grids'", problem["input"], "[[grids]] tables") from None
            raise InputError(describe_problem(problem, key, cls.model_fields)) from None

    @property
    def all_grids(self) -> list[Grid]:
        """The main grid, and then the others, which take the axes that they omit from it."""
        main = Grid.model_construct(**{axis: getattr(self, axis) for axis in Grid.model_fields})
        grids = [main]
        for given in (grid.given() for grid in self.grids):
            if "rules" in given or "domains" in given:  # The two are one axis, so stating either replaces both.
                given = {"rules": (), "domains": ()} | given
            grids.append(main.model_copy(update=given))
        return grids

    def changed(self, *, rules: Any = None, domains: Any = None, **changes: Any) -> "Suite":
        """A copy with `rules` and `domains` added to the main grid, and other keys replaced everywhere, unless None."""
        given = Suite.of({key: value for key, value in changes.items() if value is not None}).given()
        axes = {key: value for key, value in given.items() if key in Grid.model_fields}
        others = [grid.model_copy(update=axes) for grid in self.all_grids[1:]]
        for axis, added in (("rules", rules), ("domains", domains)):
            if added is not None:
                given[axis] = (*getattr(self, axis), *_as_list(added))
        return self.model_copy(update=given | {"grids": others})


def load_suite(suite: SuiteLike) -> Suite:
    """A suite from "quick", "full", the path of a suite file, or a dict with the same keys."""
    if isinstance(suite, Mapping):
        check_format({"format": FORMAT, **suite}, "suite")
        return Suite.of(suite)
    if not isinstance(suite, str | os.PathLike):
        raise checks.refuse("suite", suite, "'quick', 'full', a file's path or a dict")
    if suite in SUITES:
        suite = Path(__file__).parent / "suites" / f"{suite}.toml"
    if str(suite).isalpha() and not os.path.exists(suite):  # noqa: PTH110 - Path.exists raises on a long name.
        raise InputError(f"{unknown_name('suite', suite, SUITES)}, or the path of a suite file")

    path = Path(suite)
    keys = parse_toml(read_limited(path), path)
    check_format(keys, path)
    try:
        parsed = Suite.of({"name": path.stem} | keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    main, *others = (_beside(path.parent, grid) for grid in parsed.all_grids)
    return parsed.model_copy(update=main.given() | {"grids": others})


def _beside(folder: Path, grid: Grid) -> Grid:
    """Files that a suite names are sought beside it first."""

    def found(path: str) -> str:
        return str(folder / path) if os.path.isfile(folder / path) else path  # noqa: PTH113

    def in_spec(spec: Any) -> Any:
        stem, marker, rest = str(spec).partition(".py:")
        return f"{found(f'{stem}.py')}:{rest}" if marker else spec

    markets = tuple(found(one) if isinstance(one, str) and one not in PRESETS else one for one in grid.markets)
    specs = {axis: tuple(map(in_spec, getattr(grid, axis))) for axis in ("rules", "domains", "payments")}
    return grid.model_copy(update=specs | {"markets": markets})
