"""Whether a user's code is sure to depend on nothing that its fingerprint leaves out, such as a file or a server.

If not, its results may resume the run that made them. A later run that reused them could clear a changed mechanism.
"""

import dis
import functools
import re
from collections.abc import Mapping

from .sources import PACKAGE, Source, imported_by, instructions

# These compute, and hold no part of anyone's mechanism.
_PURE_MODULES = frozenset(
    {PACKAGE, "numpy", "scipy", "numba", "__future__", "abc", "bisect", "collections", "copy", "dataclasses", "enum"}
    | {"fractions", "functools", "heapq", "itertools", "math", "operator", "statistics", "typing"}
)
# Their ways, and Python's own, of reaching outside.
_READING = re.compile(
    r"load|read|open|input|fromfile|fromtxt|fromregex|memmap|ctypes|datasource|datasets|import_report|make_bidder", re.I
)


def is_isolated(sources: Mapping[str, Source]) -> bool:
    own = frozenset(name.partition(".")[0] for name in sources)
    return all(_is_pure(source.text, own) for source in sources.values())


@functools.lru_cache(maxsize=256)
def _is_pure(text: bytes | None, own: frozenset[str]) -> bool:
    try:
        code = compile(text or b"", "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return False
    imported = {name.partition(".")[0] for name in imported_by(code, None)}
    names = {step.argval for step in instructions(code) if step.opcode in dis.hasname}
    return text is not None and imported <= own | _PURE_MODULES and not any(map(_READING.search, names))
