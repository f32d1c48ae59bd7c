"""The paper's claims as text."""

import textwrap
from collections.abc import Iterator, Sequence

from ..experiments.claims import Claim, Comparison

_WIDTH = 110


def claim_lines(claim: Claim) -> Iterator[str]:
    """The verdict, the statement and each comparison; for an erratum, the printed form and its counterexamples too."""
    yield f"{'holds' if claim.holds else 'FAILS'}  {claim.name}  [{claim.source}; {claim.method}]"
    yield from _wrapped(f"Corrected: {claim.statement}" if claim.printed else claim.statement)
    for check in claim.checks:
        yield _comparison_line("ok" if check.holds else "FAILS", check)
    if claim.printed:
        yield from _wrapped(f"As printed: {claim.printed}")
    for case in claim.counterexamples:
        yield _comparison_line("FAILS to refute" if case.holds else "false", case)


def verdict_line(claims: Sequence[Claim]) -> str:
    failed = [claim.name for claim in claims if not claim.holds]
    if failed:
        return f"{len(failed)} of {len(claims)} checks failed: {', '.join(failed)}."
    corrected = sum(claim.printed is not None for claim in claims)
    return f"All {len(claims)} claims hold, {corrected} of them as corrected. These are numerical checks, not proofs."


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=" " * 7, subsequent_indent=" " * 7, break_on_hyphens=False)


def _comparison_line(mark: str, check: Comparison) -> str:
    # Rounding noise would only distract; the JSON keeps every digit.
    value, reference = (f"{round(number, 10) + 0.0:.6g}" for number in (check.value, check.reference))
    within = f" (tolerance {check.tolerance:.2g})" if check.tolerance > 1e-9 else ""
    return f"{'':9}{mark:5} {check.what}: {value} {check.relation} {reference}{within}"
