"""A command's output folder. A run replaces only the files that an earlier run recorded writing there.

The hidden folder `.mab-mech` holds a lock, files on their way in or out, and for each command a record: the checksum
and the name of every file that it wrote. A file that someone has changed since is theirs.
"""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias

import filelock

from .errors import InputError
from .files import PathLike, plain, read_if_intact, to_json, writable_folder, write_atomic, write_synced
from .older_files import wrote_without_record

Files: TypeAlias = dict[str, str | bytes]

FIGURE_FORMATS = ("png", "svg", "pdf")


def figure_names(file_format: str, *figures: str) -> list[str]:
    """The files of those figures: each has its data beside it."""
    return [f"{figure}.{suffix}" for figure in figures for suffix in (file_format, "csv")]


class OutputFolder:
    """One run's hold on a folder. Entering it refuses a busy folder, or a file in the way, before any work.

    Args:
        names: the files that the run may write, besides `COMMAND.json`.
        inputs: whatever the run was told to read. Those that are paths are neither replaced nor removed.
    """

    def __init__(self, out: PathLike, command: str, names: Iterable[str] = (), inputs: Iterable[object] = ()) -> None:
        self.path = Path(out)
        self.command = command
        self._result = f"{command}.json"
        self._names = [self._result, *names]
        self._inputs = [one for one in inputs if isinstance(one, str | os.PathLike) and os.path.exists(one)]  # noqa: PTH110
        self._hidden = self.path / ".mab-mech"
        self._record = self._hidden / f"{command}.sha256"
        self._lock = filelock.FileLock(self._hidden / "lock", timeout=0)  # The system frees it if the run is killed.

    def __enter__(self) -> Self:
        writable_folder(self.path)
        self._check_free(self._names, self._earlier_files())
        writable_folder(self._hidden)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another run is using the folder {self.path}; wait for it, or choose another") from None
        return self

    def __exit__(self, *error: object) -> None:
        self._lock.release()

    def holds(self, document: Mapping[str, Any]) -> bool:
        """Whether the folder has that very result."""
        return read_if_intact(self.path / self._result) == plain(document)

    def publish(self, document: Mapping[str, Any], files: Files) -> None:
        """Put `COMMAND.json` and the files in place of the command's earlier run. A failure leaves that run whole.

        The JSON file is the last of that run to go and the first of this one to come. So even after a kill, no file
        lies beside another run's result.
        """
        contents = {self._result: to_json(document), **files}
        earlier = self._earlier_files()
        self._check_free(contents, earlier)
        kept = {name: checksum for name, checksum in earlier.items() if self._is_input(name)}
        going = sorted(earlier.keys() - kept.keys(), key=lambda name: name == self._result)
        try:
            with self._staging() as staging, contextlib.ExitStack() as undo:
                for name, content in contents.items():
                    write_synced(staging / name, content)
                written = {name: _checksum(staging / name) for name in contents}
                self._write_record(earlier, written)
                moves = [(self.path / name, staging / f"old-{name}") for name in going]
                moves += [(staging / name, self.path / name) for name in contents]
                for source, target in moves:
                    source.replace(target)
                    undo.callback(target.replace, source)
                undo.pop_all()
        except OSError as error:
            raise InputError(f"cannot write {error.filename or self.path}: {error.strerror}") from error
        self._write_record(kept, written)

    def _check_free(self, names: Iterable[str], earlier: Collection[str]) -> None:
        for name in names:
            path = self.path / name
            if self._is_input(name):
                raise InputError(f"{path} is an input of this run, which would write over it; choose another folder")
            if os.path.lexists(path) and name not in earlier:
                raise InputError(
                    f"{path} is in the way: no earlier {self.command} wrote it, or it has changed since. "
                    "Move it, or choose another folder"
                )
        for name in earlier:
            try:
                (self.path / name).open("r+b").close()
            except OSError as error:  # Windows cannot replace a file that is open in Excel.
                if not self._is_input(name):
                    raise InputError(
                        f"cannot replace {self.path / name}: {error.strerror}. Close it if another program has it open"
                    ) from None

    def _is_input(self, name: str) -> bool:
        path = self.path / name
        return path.exists() and any(map(path.samefile, self._inputs))

    def _earlier_files(self) -> dict[str, str]:
        """The checksum of each file that an earlier run of this command wrote, by its name."""
        result = read_if_intact(self.path / self._result)  # Refuses a newer format.
        try:
            present = [path for path in self.path.iterdir() if path.is_file()]
            if not self._record.exists():
                ours = [path for path in present if wrote_without_record(result, self.command, path.name)]
                return {path.name: _checksum(path) for path in ours}
            recorded = {tuple(line.split("  ", 1)) for line in self._record.read_text("utf-8", "replace").splitlines()}
            names = {entry[-1] for entry in recorded}
            found = {path.name: _checksum(path) for path in present if path.name in names}
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
        return {name: checksum for name, checksum in found.items() if (checksum, name) in recorded}

    def _write_record(self, *runs: Mapping[str, str]) -> None:
        write_atomic(self._record, "".join(f"{checksum}  {name}\n" for run in runs for name, checksum in run.items()))

    @contextlib.contextmanager
    def _staging(self) -> Iterator[Path]:
        """A folder for files on their way in or out. Whatever a killed run left there goes with it."""
        staging = self._hidden / "staging"
        staging.mkdir(exist_ok=True)
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
