"""A digest of this package's source. A checkout can change while its version stays the same."""

import hashlib
from pathlib import Path


def digest(*parts: object) -> str:
    """A name for plain data: equal for equal data, and else different."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


# Line ends do not count, so that a checkout on Windows can send jobs to workers on Linux.
SOURCE_DIGEST = digest(*sorted(digest(path.read_text("utf-8")) for path in Path(__file__).parents[1].rglob("*.py")))
