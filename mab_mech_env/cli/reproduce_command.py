"""`mab-mech reproduce`: the paper's claims, checked numerically."""

import typer

from .._base.progress_bar import note
from . import options
from .console import say, say_json


def run(
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "reproduce",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Check the paper's claims and errata numerically, and draw welfare curves. Exits 1 if a check fails."""
    from .._base import checks
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from ..experiments.claims import reproduce
    from ..reporting.claims import claim_lines, verdict_line
    from ..reporting.figures import FORMATS
    from ..reporting.welfare_curves import save_welfare_figures

    checks.choice("format", file_format, FORMATS)
    checks.integer("seed", seed)
    folder = writable_folder(out)

    result = reproduce(seed=seed, progress=note)
    document = stamp() | {"command": "reproduce"} | result.to_dict()
    write_atomic(folder / "reproduce.json", to_json(document))
    save_welfare_figures(result.curves, folder, file_format)

    if as_json:
        say_json(document)
    else:
        for claim in result.claims:
            for line in claim_lines(claim):
                say(line)
            say()
        say(verdict_line(result.claims))
    note(f"wrote reproduce.json and the welfare figures to {folder}")
    if not result.holds:
        raise typer.Exit(1)
