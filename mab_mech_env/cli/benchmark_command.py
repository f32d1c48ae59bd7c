"""`mab-mech benchmark`: rank mechanisms by what happens when bidders respond."""

import textwrap
from typing import Annotated, Any

from typer import Option

from .._base.errors import InputError
from .._base.progress_bar import note
from .._base.text import printable
from . import options
from .console import say, say_json, say_table
from .status import Status

_RULE_HELP = "Repeatable: a rule that enters the suite, such as greedy,explore=8, my.module:Mine or mine.py:Mine."
_DOMAIN_HELP = "Repeatable: a function that enters the suite, such as assignment, my.module:name or mine.py:name."
_BASELINE_HELP = "Compare all with your own: a rule, or a rule and a payment, as in 'greedy with gsp'."
_INSTEAD = "Repeatable: in place of the suite's {}."
_CONFIDENCE_HELP = "The chance that all intervals in the table hold. Default: the suite's, 0.95."
_RESERVE_HELP = "Repeatable: a reserve price for every rule that takes one."
_VALUES_HELP = "Everyone's values at equilibrium: around, around,spread=X, uniform or market. Default: the suite's."
_LEGEND = (
    "These are the mechanisms that nothing beats on revenue, welfare and truthfulness together, once bids respond. "
    'Values are drawn from "{}". "If truthful" is the revenue at truthful bids, and "not here" means that a lie pays '
    "at other values or on another market."
)
_WIDTH = 100


def run(
    quick: Annotated[bool, Option("--quick", help="The quick suite, which has the main mechanisms.")] = False,
    suite_file: Annotated[str | None, Option("--suite", metavar="FILE", help="A suite file in TOML.")] = None,
    rules: Annotated[list[str] | None, Option("--rule", metavar="RULE", help=_RULE_HELP)] = None,
    domains: Annotated[list[str] | None, Option("--domain", metavar="DOMAIN", help=_DOMAIN_HELP)] = None,
    markets: Annotated[list[str] | None, Option("--market", metavar="NAME", help=_INSTEAD.format("markets"))] = None,
    payments: Annotated[list[str] | None, Option("--payment", metavar="NAME", help=_INSTEAD.format("payments"))] = None,
    reserves: Annotated[list[float] | None, Option("--reserve", metavar="X", help=_RESERVE_HELP)] = None,
    deltas: Annotated[list[float] | None, Option("--delta", metavar="X", help=_INSTEAD.format("values of δ"))] = None,
    seeds: Annotated[list[int] | None, options.count_option("--seed", help=_INSTEAD.format("seeds"))] = None,
    values: Annotated[str | None, Option(metavar="PRIOR", help=_VALUES_HELP)] = None,
    confidence: Annotated[float | None, Option("--confidence", help=_CONFIDENCE_HELP)] = None,
    max_episodes: options.MaxEpisodesFlag = None,
    baseline: Annotated[str | None, Option(metavar="MECHANISM", help=_BASELINE_HELP)] = None,
    learners: Annotated[bool, Option("--learners", help="Train PPO, A2C and SAC where lying pays.")] = False,
    workers: options.WorkersFlag = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None,
    out: options.OutFlag = options.OUT / "benchmark",
    resume: options.ResumeFlag = False,
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> Status:
    """Compare mechanisms on revenue and welfare at equilibrium, and on truthfulness. Exits 1 if a cell fails."""
    from .._base import checks
    from .._base.outputs import FIGURE_FORMATS, OutputFolder
    from .._base.text import count
    from ..experiments.sweeps.runner import planned_sweep
    from ..experiments.sweeps.suite import load_suite
    from ..reporting.leaderboard import leaderboard_files, leaderboard_names

    checks.choice("format", file_format, FIGURE_FORMATS)
    if quick and suite_file is not None:
        raise InputError("give --quick or --suite, not both")
    built_in = "quick" if quick else "full"
    suite = load_suite(built_in if suite_file is None else suite_file)
    axes = {
        "rules": rules,
        "domains": domains,
        "markets": markets,
        "payments": payments,
        "reserves": reserves,
        "deltas": deltas,
        "seeds": seeds,
    }
    suite = suite.changed(**axes, values=values, confidence=confidence, max_episodes=max_episodes, baseline=baseline)
    with planned_sweep(suite, learners=learners, workers=workers, scheduler=scheduler, progress=note) as sweep:
        names = leaderboard_names(file_format, len(sweep.hunts))
        with OutputFolder(out, "benchmark", names, inputs=[suite_file, *sweep.plan.markets]) as folder:
            document = sweep.run(folder, resume=resume, doing="the benchmark")
            if as_json:
                say_json(document)
            else:
                _describe(document)
            folder.publish(document, leaderboard_files(document, file_format))
    note(f"wrote benchmark.html, benchmark.json, benchmark.csv and the figures to {out}")
    note(*"".join(sweep.tracebacks).splitlines())
    rows = (*document["results"], *document["hunts"])
    failures = [(row["rule"], row["reason"]) for row in rows if row["verdict"] == "error"]
    for rule, reason in dict.fromkeys(failures):
        note(f"error in {count(failures.count((rule, reason)), 'cell')} of {rule}: {reason}")
    return Status.CHECK_FAILED if failures else Status.OK


def _describe(document: dict[str, Any]) -> None:
    from ..experiments.sweeps.cell import mechanism_title
    from ..reporting.leaderboard_tables import Tables, headline, place_title
    from ..reporting.standings import is_unconverged, ranked

    tables = Tables(document)
    _say_wrapped(f"{headline(document)} {_LEGEND.format(document['settings']['values'])}")
    for place, points in ranked(document["results"]).items():
        say()
        _say_wrapped(f"{place_title(place)}:")
        if (brief := tables.brief(points)).rows:
            say_table(brief, _WIDTH)
        else:
            say("Nothing here can be chosen.")
        if unconverged := [mechanism_title(row) for row in points if is_unconverged(row)]:
            _say_wrapped(f"* Bids did not converge, so the figures are no equilibria, for: {'; '.join(unconverged)}.")
        if any(row["verdict"] == "inconclusive" for row in points):
            _say_wrapped("Some audits are inconclusive. The page says what --max-episodes would likely settle them.")


def _say_wrapped(text: str) -> None:
    for line in textwrap.wrap(printable(text), _WIDTH):
        say(line)
