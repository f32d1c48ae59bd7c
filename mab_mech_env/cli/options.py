"""Flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .console import note

if TYPE_CHECKING:
    from ..markets.market import Market

MarketFlag = Annotated[str, Option("--market", help="A preset, a market file or an ad report.")]
RulesFlag = Annotated[
    list[str] | None,
    Option(
        "--rule", metavar="RULE", help="Repeatable: all, greedy,explore=8, my.module:Mine,explore=5 or mine.py:Mine."
    ),
]
PaymentFlag = Annotated[str, Option("--payment", help="A payment, in the same forms as a rule.")]
DeltaFlag = Annotated[float, Option("--delta", help="The chance that an advertiser is resampled, in (0, 0.95].")]
SeedFlag = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
OutFlag = Annotated[Path, Option("--out", metavar="DIR", help="The folder for results; files in it are replaced.")]
JsonFlag = Annotated[bool, Option("--json", help="Make standard output one JSON object.")]
FormatFlag = Annotated[str, Option("--format", help="The figures' format: png, svg or pdf.")]
ToleranceFlag = Annotated[
    float | None,
    Option("--tolerance", help="The gain, in money, that counts as none. Default: 0.1% of truthful click value."),
]
ConfidenceFlag = Annotated[float, Option("--confidence", help="The chance that all reported intervals hold.")]
MaxEpisodesFlag = Annotated[int | None, Option("--max-episodes", help="The most auctions to sample for one verdict.")]

OUT = Path("mab-mech-out")


def open_market(spec: str) -> "Market":
    """Load `--market`, saying what an import assumed."""
    from ..markets.loading import load_market_with_notes

    market, notes = load_market_with_notes(spec)
    for line in notes:
        note(line)
    return market
