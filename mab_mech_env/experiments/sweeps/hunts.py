"""The benchmark's second question: whether a lie pays in any market with the same slots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..._base.files import plain
from ...ads.positions import written_positions
from ...auditing.hunt.counterexample import NoMarketFitsError, find_counterexample
from ..jobs.job import Job, JobResult
from .cell import Cell, mechanism_title
from .measures import HUNTS_SHARE, pays_somewhere

HuntKey: TypeAlias = tuple[str, str, float | None, tuple[float, ...]]
"""A rule, a payment, a δ and positions. Cells that agree on these share one hunt."""


def hunt_key(cell: Cell) -> HuntKey:
    positions = cell.market.positions.tolist() if cell.market else []
    return cell.rule, cell.payment, cell.delta, tuple(positions)


@dataclass(frozen=True)
class Hunt(Job):
    """A hunt with the mechanism and the positions of `cell`, or near its market if no small market fits the rule."""

    cell: Cell

    def __str__(self) -> str:
        coordinates = self.coordinates()
        slots = np.array(coordinates["positions"])
        place = f" on positions {written_positions(slots)}" if len(slots) > 1 else ""
        return f"a hunt for {mechanism_title(coordinates)}{place}"

    def coordinates(self) -> dict[str, Any]:
        rule, payment, delta, positions = hunt_key(self.cell)
        return {"rule": rule, "payment": payment, "delta": delta, "positions": list(positions), "kind": self.cell.kind}

    def settings(self) -> dict[str, Any]:
        return self.coordinates() | _limits(self.cell)

    def unstored_settings(self) -> object:
        return self.cell.unstored_settings()

    def measure(self) -> dict[str, Any]:
        mechanism = self.cell.on_any_market()
        market = self.cell.market
        limits = _limits(self.cell)
        assert mechanism is not None
        assert market is not None
        try:
            found = find_counterexample(mechanism, positions=market.positions, **limits)
        except NoMarketFitsError:
            found = find_counterexample(mechanism, near=market, **limits)
        return plain(found.to_dict())


def _limits(cell: Cell) -> dict[str, Any]:
    """There are no more hunts than cells, so each can take a share of one cell's risk."""
    return {"confidence": 1 - HUNTS_SHARE * cell.effort.risk, "max_episodes": cell.effort.max_episodes}


def plan_hunts(cells: Sequence[Cell]) -> dict[HuntKey, Hunt]:
    hunts: dict[HuntKey, Hunt] = {}
    for cell in cells:
        if cell.market and cell.on_any_market():
            hunts.setdefault(hunt_key(cell), Hunt(cell, runs_users_code=cell.runs_users_code))
    return hunts


def hunt_columns(hunt: JobResult, measured: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The columns `anywhere` and `worst_share`. A lie that one of the mechanism's cells has shown counts too."""
    verdict = "manipulable" if any(map(pays_somewhere, measured)) else hunt.measured.get("verdict", "error")
    shares = [hunt.measured.get("share", 0.0), *(cell.get("known_share") or 0.0 for cell in measured)]
    return {"anywhere": verdict, "worst_share": max(shares)}
