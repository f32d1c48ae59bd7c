"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .._base.errors import InputError

_DOMAIN_HELP = "Repeatable, in place of --rule: a built-in domain such as assignment, my.module:name or mine.py:name."

MarketFlag = Annotated[str | None, Option("--market", help="A preset, a market file or an ad report. Default: demo.")]
DomainsFlag = Annotated[list[str] | None, Option("--domain", metavar="DOMAIN", help=_DOMAIN_HELP)]
WorkersFlag = Annotated[int | None, Option("--workers", metavar="N", help="Local processes. Default: one per core.")]
RulesFlag = Annotated[
    list[str] | None,
    Option(
        "--rule", metavar="RULE", help="Repeatable: all, greedy,explore=8, my.module:Mine,explore=5 or mine.py:Mine."
    ),
]
PaymentsFlag = Annotated[
    list[str] | None,
    Option("--payment", metavar="PAYMENT", help="Repeatable, in the same forms as a rule. Default: implicit."),
]
DeltasFlag = Annotated[
    list[float] | None,
    Option("--delta", metavar="X", help="Repeatable: the chance of resampling, in (0, 0.95]. Default: 0.1."),
]
PositionsFlag = Annotated[
    str | None,
    Option("--positions", metavar="1,0.6,0.4", help="Each slot's click rate over the top slot's, from the top down."),
]
AuctionsFlag = Annotated[
    int | None,
    Option("--auctions", metavar="N", help="A campaign of N auctions; 20 if only its other flags are given."),
]
MemoryFlag = Annotated[bool, Option("--memory", help="In a campaign, the mechanism keeps its counts between auctions.")]
SeedFlag = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
OutFlag = Annotated[
    Path, Option("--out", metavar="DIR", help="The folder for results. They replace this command's earlier ones.")
]
JsonFlag = Annotated[bool, Option("--json", help="Make standard output one JSON object.")]
FormatFlag = Annotated[str, Option("--format", help="The figures' format: png, svg or pdf.")]
ToleranceFlag = Annotated[
    float | None,
    Option("--tolerance", help="The gain, in money, that counts as none. Default: 0.1% of truthful click value."),
]
ConfidenceFlag = Annotated[float, Option("--confidence", help="The chance that all reported intervals hold.")]
MaxEpisodesFlag = Annotated[int | None, Option("--max-episodes", help="The most auctions to sample for one verdict.")]
RequireTruthfulFlag = Annotated[
    bool, Option("--require-truthful", help="Exit 1 unless every verdict is no-gain-found.")
]

OUT = Path("mab-mech-out")


def positions_in(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",") if text.strip()]
    except ValueError:
        raise InputError(f"--positions must be numbers separated by commas, as in 1,0.6,0.4, got {text!r}") from None
