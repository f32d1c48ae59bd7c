"""`mab-mech reproduce`: the paper's claims, checked numerically."""

import time

import typer

from .._base.progress_bar import note
from . import options
from .console import say, say_json

_NOMINAL_SECONDS = 20


def run(
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "reproduce",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Check the paper's claims and errata numerically, and draw welfare curves. Exits 1 if a check fails."""
    from .._base import checks
    from .._base.files import stamp, writable_folder
    from .._base.forecast import Forecast, Timing
    from .._base.outputs import FIGURE_FORMATS, publish
    from ..experiments.claims import reproduce
    from ..reporting.claims import claim_lines, verdict_line
    from ..reporting.welfare_curves import welfare_files

    checks.choice("format", file_format, FIGURE_FORMATS)
    checks.integer("seed", seed)
    folder = writable_folder(out)

    with Forecast(Timing("checking the paper", "a quicker machine"), [_NOMINAL_SECONDS]) as forecast:
        forecast.reporter(0).tell(time.time())
        result = reproduce(seed=seed, progress=note)
    document = stamp() | {"command": "reproduce"} | result.to_dict()

    if as_json:
        say_json(document)
    else:
        for claim in result.claims:
            for line in claim_lines(claim):
                say(line)
            say()
        say(verdict_line(result.claims))
    publish(folder, document, welfare_files(result.curves, file_format))
    note(f"wrote reproduce.json and the welfare figures to {folder}")
    if not result.holds:
        raise typer.Exit(1)
