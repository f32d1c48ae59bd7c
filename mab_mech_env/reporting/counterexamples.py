"""Where each gameable mechanism of a benchmark was gamed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._base.outputs import Files
from ..ads.market_file import market_text
from ..auditing.reports import audit_from_dict
from ..experiments.sweeps.cell import mechanism_title
from ..factories.markets import load_market
from .command_lines import audit_line
from .leaderboard_tables import place_title
from .standings import Row, is_gameable
from .tables import Table
from .verdicts import counterexample_table


class Example(NamedTuple):
    """One from a hunt has the market's table, its file and the command that audits it."""

    anchor: str
    title: str
    reason: str
    table: Table | None = None
    file: str | None = None
    command: str | None = None


class Counterexamples:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self._markets = document["markets"]
        self._examples: dict[tuple[Any, ...], Example] = {}
        self.files: Files = {}
        for hunt in document["hunts"]:
            if hunt.get("market"):
                self._add_hunted(hunt)
        for row in sorted(document["results"], key=lambda row: -(row["known_share"] or 0)):
            if is_gameable(row) and self._key(row) not in self._examples:
                self._add_from_cell(row)

    @property
    def all(self) -> list[Example]:
        return list(self._examples.values())

    def link(self, row: Row) -> str | None:
        example = self._examples.get(self._key(row))
        return example and f"#{example.anchor}"

    def _key(self, row: Row) -> tuple[Any, ...]:
        """The mechanism and the positions of a hunt or a cell. A domain's own items have no positions."""
        positions = row.get("positions") or self._markets.get(row["market"], {}).get("positions", ())
        return row["rule"], row["payment"], row["delta"], *positions

    def _add_hunted(self, hunt: Row) -> None:
        anchor = self._next_anchor()
        market = load_market(hunt["market"])
        report = audit_from_dict(hunt["audit"])
        file = f"{anchor}.toml"
        self.files[file] = market_text(market)
        flags = {"market": file, hunt["kind"]: hunt["rule"]} | {key: hunt[key] for key in ("payment", "delta")}
        if hunt["kind"] == "domain":  # A function's own prices are no flag.
            flags["payment"] = None if hunt["payment"] == "own" else hunt["payment"]
        command = audit_line(flags | {"advertiser": report.advertiser})
        table = counterexample_table(market, report)
        self._examples[self._key(hunt)] = Example(anchor, mechanism_title(hunt), hunt["reason"], table, file, command)

    def _add_from_cell(self, row: Row) -> None:
        evidence = row["reason"] if row["verdict"] == "manipulable" else "Lying pays at other values than the market's."
        reason = f"On {place_title((row['market'], row['horizon']))}. {evidence}"
        self._examples[self._key(row)] = Example(self._next_anchor(), mechanism_title(row), reason)

    def _next_anchor(self) -> str:
        return f"gamed-{len(self._examples) + 1}"
