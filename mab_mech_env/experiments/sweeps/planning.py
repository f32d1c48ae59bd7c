"""From a suite to its cells. Everything that can be refused is refused here, before any work."""

import contextlib
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from ..._base import checks
from ..._base.errors import InputError, require
from ..._base.limits import CELL_LIMIT, checked_count
from ..._base.plugins import format_spec, names_code, option_names, parse_spec
from ...ads.market import Market
from ...ads.mechanism import make_payment
from ...ads.rules.registry import make_rule, rule_class
from ...auditing.verifier import risk_of
from ...core.domain import Domain
from ...core.m_delta import DEFAULT_DELTA
from ...domains.payments import PAYMENTS as FUNCTION_PAYMENTS
from ...factories.markets import load_market_with_notes
from ...factories.subjects import recorded_items
from .cell import Cell, DomainCell, RuleCell
from .functions import domains_of, has_own_items
from .measures import Effort
from .suite import Grid, Suite

Made = TypeVar("Made")

_CELL_BYTES = 4000  # The memory that a cell is taken to need, so that too large a suite is refused.


@dataclass(frozen=True)
class Plan:
    """A suite's cells.

    `left_out` gives the reason for each rule and payment, or rule and market, that do not fit together.
    """

    cells: tuple[Cell, ...]
    left_out: tuple[str, ...]
    absent: dict[str, list[str]]  # The rules that this leaves without any cell, each with its own reasons.
    markets: dict[str, Market]
    items: dict[str, Any]  # What each domain that needs no market sells, by its label.
    baseline: tuple[str, str, float | None] | None  # Its rule, payment and δ.


class _Entry(NamedTuple):
    """A rule, a payment or a domain in a suite. It is the user's unless a built-in name made it."""

    label: str
    built: Any
    is_users: bool


class _Labelled(Generic[Made]):
    """Makes each item once, and keeps the labels of different items apart."""

    def __init__(self, make: Callable[[Any], tuple[str, Made]]) -> None:
        self._make = make
        self._labels: dict[object, str] = {}
        self.made: dict[str, Made] = {}

    def label(self, item: Any, make: Callable[[Any], tuple[str, Made]] | None = None) -> str:
        identity = os.fspath(item) if isinstance(item, str | os.PathLike) else id(item)
        if identity not in self._labels:
            name, made = (make or self._make)(item)
            numbered = itertools.chain([name], (f"{name} #{number}" for number in itertools.count(2)))
            label = next(label for label in numbered if label not in self.made)
            self._labels[identity] = label
            self.made[label] = made
        return self._labels[identity]


def plan_cells(suite: Suite, *, learners: bool, progress: Callable[[str], object]) -> Plan:
    size = sum(grid.size for grid in suite.all_grids)
    checked_count("the number of cells", size, CELL_LIMIT, low=0, bytes_each=_CELL_BYTES)
    if learners:
        require("stable_baselines3", "train")
    effort = Effort(
        0.0, suite.max_episodes, learners, suite.learner_steps if learners else None, suite.equilibrium_episodes
    )
    with contextlib.redirect_stdout(sys.stderr):  # A user's module may print as it loads.
        planner = _Planner(suite, effort, progress)
        grid_cells = [cell for grid in suite.all_grids for cell in planner.cells(grid)]
        baseline_cells = [cell for grid in _baseline_grids(suite) for cell in planner.cells(grid)]
    cells = _distinct([*grid_cells, *baseline_cells])
    left_out = tuple(planner.left_out)
    if suite.baseline and not baseline_cells:
        raise InputError(f"the baseline fits none of the suite's markets: {left_out[-1]}")
    if not cells:
        raise InputError(f"the suite has no cell: {left_out[0] if left_out else 'it names no rules or domains'}")
    for cell in {cell.market_label: cell for cell in cells}.values():
        cell.prior(cell.domain())
    for ceiling in suite.ceilings:
        checks.choice("ceiling", ceiling, planner.rules.made)

    effort = effort._replace(risk=_risk_per_cell(suite.confidence, len(cells)))
    baseline = baseline_cells[0] if baseline_cells else None
    return Plan(
        cells=tuple(replace(cell, effort=effort) for cell in cells),
        left_out=left_out,
        absent=planner.absent_rules(cells),
        markets=planner.markets.made,
        items=planner.items,
        baseline=None if baseline is None else (baseline.rule, baseline.payment, baseline.delta),
    )


def _distinct(cells: Iterable[Cell]) -> list[Cell]:
    """One cell for each set of coordinates: the last that has them, in the place of the first."""
    by_coordinates = {tuple(cell.coordinates().values()): cell for cell in cells}
    return list(by_coordinates.values())


def _risk_per_cell(confidence: float, cells: int) -> float:
    """Sharing the risk among the next power of two lets most cells be reused when one more rule enters."""
    next_power_of_two = 1 << (cells - 1).bit_length()
    return risk_of(confidence) / next_power_of_two


def _baseline_grids(suite: Suite) -> list[Grid]:
    """The baseline runs on every market, with one δ."""
    if suite.baseline is None:
        return []
    main = suite.all_grids[0]
    rule, payment, delta = suite.baseline
    if delta is None:
        delta = DEFAULT_DELTA if DEFAULT_DELTA in main.deltas else main.deltas[0]
    axes = {
        "rules": (rule,),
        "domains": (),
        "reserves": (),
        "payments": (main.payments[0] if payment is None else payment,),
        "deltas": (delta,),
    }
    return [grid.model_copy(update=axes) for grid in suite.all_grids]


def _with_reserves(rule: Any, reserves: Sequence[float]) -> list[Any]:
    """The rule with each reserve price. An object, or a rule that takes no reserve or names its own, comes once."""
    if not (reserves and isinstance(rule, str)):
        return [rule]
    name, options = parse_spec(rule)
    if "reserve" in options or "reserve" not in option_names(rule_class(name)):
        return [rule]
    return [format_spec(name, options | {"reserve": reserve}) if reserve else rule for reserve in reserves]


def _entry(given: object, built: object) -> _Entry:
    return _Entry(str(built), built, is_users=not isinstance(given, str) or names_code(given))


class _Planner:
    """Makes the cells of one grid after another, and records what does not fit."""

    def __init__(self, suite: Suite, effort: Effort, progress: Callable[[str], object]) -> None:
        self._effort = effort
        self._values = suite.values
        self._progress = progress
        grids = [*suite.all_grids, *_baseline_grids(suite)]
        self._deltas = list(dict.fromkeys(delta for grid in grids for delta in grid.deltas))
        self.rules = _Labelled(self._rule)
        self.payments = _Labelled(self._payment)
        self.markets = _Labelled(self._market)
        self.items: dict[str, Any] = {}
        self.left_out: dict[str, set[str]] = {}  # Each reason, with the rules that it applies to.

    def _rule(self, rule: Any) -> tuple[str, _Entry]:
        entry = _entry(rule, make_rule(rule))
        return entry.label, entry

    def _payment(self, payment: Any) -> tuple[str, dict[float, tuple[float | None, _Entry]]]:
        """For each δ of the suite, the payment and the δ that it really has: None if it takes none."""

        def at(delta: float) -> _Entry:
            return _entry(payment, make_payment(payment, delta))

        entry = at(DEFAULT_DELTA)
        if isinstance(payment, str) and "delta" in option_names(type(entry.built)):
            return entry.label, {delta: (delta, at(delta)) for delta in self._deltas}
        stated = getattr(entry.built, "delta", None)
        own_delta = float(stated) if isinstance(stated, float) else None
        return entry.label, dict.fromkeys(self._deltas, (own_delta, entry))

    def _market(self, market: Any) -> tuple[str, Market]:
        loaded, notes = load_market_with_notes(market)
        for line in notes:
            self._progress(line)
        return os.fspath(market) if isinstance(market, str | os.PathLike) else "custom", loaded

    def cells(self, grid: Grid) -> Iterable[Cell]:
        for cell in (*self._rule_cells(grid), *self._domain_cells(grid)):
            is_users = cell.runs_users_code or not isinstance(self._values, str)
            yield from (replace(cell, seed=seed, runs_users_code=is_users) for seed in grid.seeds)

    def absent_rules(self, cells: Iterable[Cell]) -> dict[str, list[str]]:
        """The rules that have none of these cells, each with the reasons why."""
        present = {cell.rule for cell in cells}
        return {
            rule: [reason for reason, rules in self.left_out.items() if rule in rules]
            for rule in self.rules.made
            if rule not in present
        }

    def _places(self, grid: Grid) -> list[tuple[str, Market]]:
        """Each of the grid's markets at each of its horizons, with the market's label."""
        places = []
        for label in map(self.markets.label, grid.markets):
            market = self.markets.made[label]
            places += [(label, market.replace(horizon=horizon)) for horizon in grid.horizons or [market.horizon]]
        return places

    def _rule_cells(self, grid: Grid) -> Iterable[Cell]:
        if not grid.rules:
            return
        places = self._places(grid)
        rules = [self.rules.label(one) for rule in grid.rules for one in _with_reserves(rule, grid.reserves)]
        payments = list(map(self.payments.label, grid.payments))
        for (label, market), rule, payment, asked in itertools.product(places, rules, payments, grid.deltas):
            delta, payment_entry = self.payments.made[payment][asked]
            rule_entry = self.rules.made[rule]
            cell = RuleCell(
                rule=rule,
                payment=payment,
                delta=delta,
                market_label=label,
                market=market,
                values=self._values,
                seed=0,
                effort=self._effort,
                built_rule=rule_entry.built,
                built_payment=payment_entry.built,
                runs_users_code=rule_entry.is_users or payment_entry.is_users,
            )
            try:
                cell.domain()
            except InputError as error:
                self.left_out.setdefault(str(error), set()).add(rule)
            else:
                yield cell

    def _domain_cells(self, grid: Grid) -> Iterable[Cell]:
        for given in grid.domains:
            name = self.rules.label(given, self._domain)
            places: Sequence[tuple[str, Market | None]] = [("", None)] if has_own_items(given) else self._places(grid)
            for label, market in places:
                domains = domains_of(given, market, grid.payments, grid.deltas)
                if not domains:
                    reason = f"domain {name} takes only the payments {', '.join(FUNCTION_PAYMENTS)}"
                    self.left_out.setdefault(reason, set()).add(name)
                for domain in domains:
                    yield DomainCell(
                        rule=name,
                        payment=domain.spec.label.payment,
                        delta=domain.spec.label.delta_if_used,
                        market_label=label or self._label_of_items(domain, name),
                        market=market,
                        values=self._values,
                        seed=0,
                        effort=self._effort,
                        built=domain,
                        runs_users_code=self.rules.made[name].is_users,
                    )

    def _domain(self, given: Any) -> tuple[str, _Entry]:
        if isinstance(given, Domain):
            name = given.spec.label.rule
        else:
            name = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
        return name, _entry(given, name)

    def _label_of_items(self, domain: Domain, name: str) -> str:
        """Domains that sell the same items share a label, and so are compared with each other."""
        items = recorded_items(domain)["domain"]
        label = next((label for label, known in self.items.items() if known == items), f"the items of {name}")
        self.items[label] = items
        return label
