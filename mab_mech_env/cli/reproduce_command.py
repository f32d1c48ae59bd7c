"""`mab-mech reproduce`: the paper's claims, checked numerically."""

from .._base.progress_bar import note
from . import options
from .console import say, say_json
from .status import Status


def run(
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "reproduce",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> Status:
    """Check the paper's claims and errata numerically, and draw welfare curves. Exits 1 if a check fails."""
    from .._base import checks
    from .._base.files import stamp
    from .._base.outputs import FIGURE_FORMATS, OutputFolder
    from ..experiments.claims import reproduce
    from ..reporting.claims import claim_lines, verdict_line
    from ..reporting.welfare_curves import welfare_files, welfare_names

    checks.choice("format", file_format, FIGURE_FORMATS)
    checks.integer("seed", seed)
    with OutputFolder(out, "reproduce", welfare_names(file_format)) as folder:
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
        folder.publish(document, welfare_files(result.curves, file_format))
    note(f"wrote reproduce.json and the welfare figures to {out}")
    return Status.OK if result.holds else Status.CHECK_FAILED
