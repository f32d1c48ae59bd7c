"""`mab-mech equilibrium`: where bids settle when everyone responds, and the welfare and revenue there."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.progress_bar import note, progress_bar, share_done
from . import options
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from ..equilibria.report import EquilibriumReport

_VALUES_HELP = "Everyone's values: around, around,spread=X, uniform or market."
_REGRET_HELP = "The most regret that counts as converged, as a share of each advertiser's click value."
_EPISODES_HELP = "The sampling budget for each mechanism, in episodes, which are simulated auctions."


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
    values: Annotated[str, typer.Option(metavar="PRIOR", help=_VALUES_HELP)] = "around",
    max_regret: Annotated[float, typer.Option(metavar="SHARE", help=_REGRET_HELP)] = 0.005,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: Annotated[int | None, options.count_option(help=_EPISODES_HELP)] = None,
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "equilibrium",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Let every advertiser respond to the others, and report welfare and revenue then.

    Without --rule or --domain, it runs the paper's rule, which is named `all`.
    """
    from .._base import checks
    from .._base.outputs import FIGURE_FORMATS, OutputFolder, figure_names
    from ..auditing.verifier import risk_of
    from ..equilibria.solving import equilibrium
    from ..reporting.equilibrium_figure import equilibrium_figure, figure_data
    from ..reporting.figures import figure_files
    from .subjects import Choice, open_subjects

    checks.integer("seed", seed)
    checks.choice("format", file_format, FIGURE_FORMATS)
    mechanisms = open_subjects(market, Choice(rules, domains, payments, deltas))
    count = len(mechanisms.each)
    titles = [
        f"{one.name} with {one.label.payment}" if one.name == one.label.rule else one.name for one in mechanisms.each
    ]
    saved = ["strategies.json"] if count == 1 else [f"strategies-{number + 1}.json" for number in range(count)]
    given: dict[str, Any] = {"values": values, "max_regret": max_regret, "max_episodes": max_episodes}
    each_confidence = 1 - risk_of(confidence) / count

    names = [*saved, *figure_names(file_format, "equilibrium")]
    with OutputFolder(out, "equilibrium", names, inputs=[market, values]) as folder:
        reports = []
        with progress_bar("the equilibrium", count) as advance:
            for domain in mechanisms.domains:
                reports.append(equilibrium(domain, seed=seed, confidence=each_confidence, progress=share_done, **given))
                advance(1)
        records = [report.to_dict() for report in reports]
        document = mechanisms.document("equilibrium", seed, given | {"confidence": confidence}, records)
        if as_json:
            say_json(document)
        else:
            _describe(reports, titles)
        files = figure_files(
            equilibrium_figure(records, titles), "equilibrium", file_format, figure_data(records, titles)
        )
        files |= {name: one.strategies_json() for name, one in zip(saved, reports, strict=True)}
        folder.publish(document, files)
    note(f"wrote equilibrium.json, equilibrium.{file_format} and {', '.join(saved)} to {out}")


def _describe(reports: "Sequence[EquilibriumReport]", titles: Sequence[str]) -> None:
    from ..equilibria.solving import SEVERAL
    from ..reporting.tables import Table, TableCell
    from ..reporting.verdicts import with_error

    def cell(mean: float, error: float) -> TableCell:
        return TableCell(with_error(mean, error), mean)

    rows = []
    for title, one in zip(titles, reports, strict=True):
        end = "equilibrium" if one.converged else "not converged"
        rows.append([title, "truthful", cell(*one.truthful_revenue), cell(*one.truthful_welfare)])
        rows.append(["", end, cell(*one.revenue), cell(*one.welfare)])
    say(f"Money per auction with its standard error, when values are drawn from {reports[0].values}.")
    say()
    say_table(Table(["mechanism", "bids", "revenue", "welfare"], rows))
    say()
    for title, one in zip(titles, reports, strict=True):
        say(f"{title}: {one.reason}")
    if any(one.converged for one in reports):
        say(SEVERAL)
