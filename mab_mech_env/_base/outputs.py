"""A command's output folder, which holds the files of one run at a time."""

import contextlib
import re
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from .errors import InputError
from .files import load_result, plain, to_json, write_synced

Files: TypeAlias = dict[str, str | bytes]

FIGURE_FORMATS = ("png", "svg", "pdf")
_FIGURES = {
    "probe": ["probe"],
    "simulate": ["simulate"],
    "reproduce": ["welfare-by-delta", "welfare-by-horizon", "welfare-by-skew"],
    "benchmark": ["frontier", "revenue", "delta-tradeoff"],
}
_MARKETS = {"hunt": r"counterexample(-\d+)?\.toml", "benchmark": r"gamed-\d+\.toml"}


def publish(folder: Path, document: Mapping[str, Any], files: Files, *, inputs: Collection[Path] = ()) -> None:
    """Put `COMMAND.json` and the files in place of the command's earlier run. Its `inputs` are not removed.

    Everything is written aside first, so a failed write leaves the earlier run whole. The JSON file is the last of
    that run to go and the first of this one to come, so even a kill leaves no file under another run's.
    """
    result = folder / f"{document['command']}.json"
    contents = {result: to_json(document), **{folder / name: content for name, content in files.items()}}
    asides = {path: folder / f".{uuid.uuid4().hex}.tmp" for path in contents}
    kept = {path.resolve() for path in inputs}
    earlier = [path for path in _files_beside(result) if path.is_file() and path.resolve() not in kept]
    path = result
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            write_synced(asides[path], content)
        for path in (*earlier, result):
            path.unlink(missing_ok=True)
        for path, aside in asides.items():
            aside.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        for aside in asides.values():
            with contextlib.suppress(OSError):
                aside.unlink()


def publish_unless_same(folder: Path, document: Mapping[str, Any]) -> None:
    """The JSON file alone. If the folder has that very result, its page and figures are still right, and stay."""
    with contextlib.suppress(InputError):
        if load_result(folder / f"{document['command']}.json") == plain(document):
            return
    publish(folder, document, {})


def _files_beside(result: Path) -> Iterator[Path]:
    """All that an earlier run of that command may have written."""
    folder, command = result.parent, result.stem
    yield from (folder / f"{name}.{kind}" for name in _FIGURES.get(command, ()) for kind in (*FIGURE_FORMATS, "csv"))
    if command in ("audit", "benchmark"):
        yield folder / f"{command}.html"
    if command == "benchmark":
        yield folder / "benchmark.csv"
    if command in _MARKETS:
        yield from (path for path in folder.iterdir() if re.fullmatch(_MARKETS[command], path.name))
    if command == "probe":  # A user's own policy may have a name like ours.
        with contextlib.suppress(InputError, KeyError, TypeError):  # There is no earlier result, or it is damaged.
            named = {row["policy"] for row in load_result(result)["results"]}
            yield from (path for path in folder.glob("policy-*.zip") if path.name in named)
