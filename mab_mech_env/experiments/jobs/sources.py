"""The source files of a user's modules. They travel with each job, so a worker runs the very code that was hashed."""

import contextlib
import dis
import importlib.abc
import importlib.util
import pkgutil
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator, Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

PACKAGE = __name__.partition(".")[0]
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


class Source(NamedTuple):
    path: str | None  # None for a package that is only a folder.
    folders: tuple[str, ...]  # Where a package's submodules are; empty for a plain module.
    text: bytes | None  # None for a compiled extension.


def _located(name: str) -> tuple[str | None, tuple[str, ...]] | None:
    """A module's file and folders, without importing anything."""
    parent = name.rpartition(".")[0]
    if (module := sys.modules.get(name)) is not None:
        path, folders = getattr(module, "__file__", None), tuple(getattr(module, "__path__", ()))
        return (path, folders) if path or folders else None
    if parent:
        finders = map(pkgutil.get_importer, (_located(parent) or (None, ()))[1])
        spec = next(filter(None, (finder.find_spec(name) for finder in finders if finder)), None)
    else:
        spec = importlib.util.find_spec(name) if name else None
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return None
    return spec.origin if spec.has_location else None, tuple(spec.submodule_search_locations or ())


def is_users(module: str, claimed: Collection[str]) -> bool:
    """Whether a module is the user's rather than a library's. Packages in `claimed` are, even if installed."""
    top = module.partition(".")[0]
    if top == PACKAGE:
        return False
    if top == "__main__" or top in claimed:
        return True
    if (place := _located(top)) is None:
        return top not in sys.stdlib_module_names and top not in sys.builtin_module_names
    path = Path(place[0] or place[1][0])
    return not ({"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(_STANDARD_LIBRARY))


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of `code` and of every function and class defined in it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def imported_by(code: CodeType, package: str | None) -> set[str]:
    """All that the import statements in `code` might load, those inside functions included."""
    steps, names = list(instructions(code)), set()
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):  # A relative import outside a package loads nothing.
                module = importlib.util.resolve_name("." * level.argval + step.argval, package)
                names |= {module, *(f"{module}.{member}" for member in members.argval or ())}
    return names


def read_sources(modules: Iterable[str], claimed: Collection[str]) -> dict[str, Source]:
    """The user's among `modules`, with their packages and all of the user's that they import in turn."""
    sources, waiting, seen = {}, set(modules), {"", "__main__"}
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        if not is_users(name, claimed):
            continue
        waiting.add(parent := name.rpartition(".")[0])
        if (place := _located(name)) is None:
            continue
        path, folders = place
        text = b"" if path is None else None
        if path is not None and path.endswith(".py"):
            with contextlib.suppress(OSError, SyntaxError, ValueError):  # The import itself will say what is wrong.
                text = Path(path).read_bytes()
                waiting |= imported_by(compile(text, path, "exec", dont_inherit=True), name if folders else parent)
        sources[name] = Source(path, folders, text)
    return dict(sorted(sources.items()))


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self.sources = sources

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.path)
        spec.has_location, spec.submodule_search_locations = source.path is not None, list(source.folders) or None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text or b"", source.path or module.__name__, "exec", dont_inherit=True), vars(module))


@contextlib.contextmanager
def importing_from(sources: Mapping[str, Source]) -> Iterator[None]:
    """Import these modules afresh from these texts, whatever is loaded, cached or on disk. Then put all back."""
    importer = _Importer({name: source for name, source in sources.items() if source.text is not None})
    loaded = {name: sys.modules.pop(name) for name in importer.sources if name in sys.modules}
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        for name in importer.sources:
            sys.modules.pop(name, None)
        sys.modules.update(loaded)
