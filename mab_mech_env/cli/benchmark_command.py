"""`mab-mech benchmark`: rank mechanisms by regret and welfare."""

from typing import Annotated

import typer
from typer import Option

from .._base.errors import InputError
from .._base.progress_bar import note
from . import options
from .console import say, say_json, say_table

_RULE_HELP = "Repeatable: a rule that enters the suite, such as greedy,explore=8, my.module:Mine or mine.py:Mine."
_BASELINE_HELP = "Compare all with your own: a rule, or a rule and a payment, as in 'greedy with gsp'."
_INSTEAD = "Repeatable: in place of the suite's {}."
_REMEDY = "--quick, a --scheduler with more workers, fewer of --market and --delta, or a lower --max-episodes"
_CONFIDENCE_HELP = "The chance that all intervals in the table hold. Default: the suite's, 0.95."


def run(
    quick: Annotated[bool, Option("--quick", help="The quick suite, which has the main mechanisms.")] = False,
    suite_file: Annotated[str | None, Option("--suite", metavar="FILE", help="A suite file in TOML.")] = None,
    rules: Annotated[list[str] | None, Option("--rule", metavar="RULE", help=_RULE_HELP)] = None,
    markets: Annotated[list[str] | None, Option("--market", metavar="NAME", help=_INSTEAD.format("markets"))] = None,
    payments: Annotated[list[str] | None, Option("--payment", metavar="NAME", help=_INSTEAD.format("payments"))] = None,
    deltas: Annotated[list[float] | None, Option("--delta", metavar="X", help=_INSTEAD.format("values of δ"))] = None,
    seeds: Annotated[list[int] | None, Option("--seed", metavar="N", help=_INSTEAD.format("seeds"))] = None,
    confidence: Annotated[float | None, Option("--confidence", help=_CONFIDENCE_HELP)] = None,
    max_episodes: options.MaxEpisodesFlag = None,
    baseline: Annotated[str | None, Option(metavar="MECHANISM", help=_BASELINE_HELP)] = None,
    learners: Annotated[bool, Option("--learners", help="Train PPO, A2C and SAC where lying pays.")] = False,
    workers: options.WorkersFlag = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None,
    out: options.OutFlag = options.OUT / "benchmark",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Compare mechanisms on welfare, revenue, regret and spread. A rerun resumes. Exits 1 if a cell fails."""
    from .._base import checks
    from .._base.forecast import Timing
    from .._base.outputs import FIGURE_FORMATS, publish
    from .._base.text import count
    from ..experiments.sweeps.runner import run_suite
    from ..experiments.sweeps.suite import load_suite
    from ..reporting.leaderboard import leaderboard_files
    from ..reporting.leaderboard_tables import Tables, headline, place_title
    from ..reporting.standings import ranked
    from .runs import interrupted

    checks.choice("format", file_format, FIGURE_FORMATS)
    if quick and suite_file is not None:
        raise InputError("give --quick or --suite, not both")
    built_in = "quick" if quick else "full"
    suite = load_suite(built_in if suite_file is None else suite_file)
    axes = {"rules": rules, "markets": markets, "payments": payments, "deltas": deltas, "seeds": seeds}
    suite = suite.changed(**axes, confidence=confidence, max_episodes=max_episodes, baseline=baseline)
    try:
        timing = Timing("the benchmark", _REMEDY)
        sweep = run_suite(
            suite, learners=learners, out=out, workers=workers, scheduler=scheduler, progress=note, timing=timing
        )
    except KeyboardInterrupt:
        raise interrupted("cell") from None
    document, rows = sweep.document, sweep.document["results"]

    if as_json:
        say_json(document)
    else:
        say(headline(document))
        tables, places = Tables(document), ranked(rows)
        for place, points in places.items():
            say()
            say(f"{place_title(place)}:")
            say_table(tables.ranking(points))
        for place, points in places.items():
            if (shortlist := tables.shortlist(points)).rows:
                say()
                say(f"What nothing beats on welfare, revenue, regret and spread together, on {place_title(place)}:")
                say_table(shortlist)
    publish(out, document, leaderboard_files(document, file_format))
    note(f"wrote benchmark.html, benchmark.json, benchmark.csv and the figures to {out}")
    for line in "".join(sweep.tracebacks).splitlines():
        note(line)
    failures = [
        (row["rule"], row["reason"]) for row in (*rows, *document.get("hunts", ())) if row["verdict"] == "error"
    ]
    for rule, reason in dict.fromkeys(failures):
        note(f"error in {count(failures.count((rule, reason)), 'cell')} of {rule}: {reason}")
    if failures:
        raise typer.Exit(1)
