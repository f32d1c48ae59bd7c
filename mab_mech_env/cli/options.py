"""Flags that several commands share."""

import contextlib
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option
from typer.core import TyperCommand

from .._base.errors import InputError
from .._base.progress_bar import hold_note


class Command(TyperCommand):
    """Drops no flag in silence, such as one that an unset variable left empty."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, flags = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(flags).items():
            given = values[flag.name]
            if any(isinstance(one, str) and not one.strip() for one in (given if flag.multiple else [given])):
                raise BadParameter(f"{flag.opts[0]} must be given a value or left out, and it is empty")
            if times > 1 and not flag.multiple:
                hold_note(f"{flag.opts[0]} takes one value, so only the last, {given}, is used")
        return super().parse_args(ctx, args)


def whole(text: str) -> int:
    """Typer's `parser` for every count, which may be written as 1e6."""
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(Decimal(text))  # A float would round a long seed.
    raise BadParameter(f"{text!r} is not a whole number")


def count_option(*names: str, help: str) -> Any:
    return Option(*names, metavar="N", parser=whole, help=help)


_DOMAIN_HELP = "Repeatable, in place of --rule: a built-in domain such as assignment, my.module:name or mine.py:name."
_RULE_HELP = (
    "Repeatable: the allocation rule. Give a name from `mab-mech list`, with any options, as in greedy,explore=8; or "
    "your own class, as my.module:Mine or mine.py:Mine."
)
_PAYMENT_HELP = "Repeatable: the payment, in the same forms as a rule. Default: implicit, which is M_δ."
_EPISODES_HELP = (
    "The sampling budget for one verdict. An episode is one simulated auction, or one campaign. Default: it follows "
    "from the mechanism's cost."
)

MarketFlag = Annotated[
    str | None, Option("--market", metavar="MARKET", help="A preset, a market file or an ad report. Default: demo.")
]
DomainsFlag = Annotated[list[str] | None, Option("--domain", metavar="DOMAIN", help=_DOMAIN_HELP)]
WorkersFlag = Annotated[int | None, count_option("--workers", help="Local processes. Default: one per core.")]
RulesFlag = Annotated[list[str] | None, Option("--rule", metavar="RULE", help=_RULE_HELP)]
PaymentsFlag = Annotated[
    list[str] | None,
    Option("--payment", metavar="PAYMENT", help=_PAYMENT_HELP),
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
    count_option("--auctions", help="A campaign of N auctions; 20 if only its other flags are given."),
]
MemoryFlag = Annotated[
    bool | None, Option(help="Whether the mechanism keeps its counts between a campaign's auctions.")
]
PRIORS = "market, uniform, around, around,spread=X, or a CSV file with a column for each ad"
RivalValuesFlag = Annotated[
    str | None, Option("--rival-values", metavar="PRIOR", help="The rivals' values, as for --values. Default: market.")
]
CtrsFlag = Annotated[
    str | None, Option("--ctrs", metavar="PRIOR", help="The click rates, as for --values. Default: market.")
]
SeedFlag = Annotated[int, count_option("--seed", help="The same seed gives the same result.")]
OutFlag = Annotated[
    Path, Option("--out", metavar="DIR", help="The folder for results. They replace only this command's earlier ones.")
]
JsonFlag = Annotated[bool, Option("--json", help="Make standard output one JSON object.")]
FormatFlag = Annotated[str, Option("--format", metavar="FORMAT", help="The figures' format: png, svg or pdf.")]
ToleranceFlag = Annotated[
    float | None,
    Option(
        "--tolerance",
        metavar="MONEY",
        help="A gain, in money, that need not be ruled out. Default: 0.1% of click value.",
    ),
]
ConfidenceFlag = Annotated[
    float, Option("--confidence", metavar="X", help="The chance that all reported intervals hold.")
]
MaxEpisodesFlag = Annotated[int | None, count_option("--max-episodes", help=_EPISODES_HELP)]
RequireTruthfulFlag = Annotated[
    bool, Option("--require-truthful", help="Exit 1 if a lie was verified at any values, or a verdict is inconclusive.")
]
ResumeFlag = Annotated[
    bool, Option("--resume", help="Your own code and its data have not changed, so reuse its stored results too.")
]

OUT = Path("mab-mech-out")


def positions_in(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",") if text.strip()]
    except ValueError:
        raise InputError(f"--positions must be numbers separated by commas, as in 1,0.6,0.4, got {text!r}") from None
