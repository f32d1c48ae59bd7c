"""The modules that a user has written, as against installed libraries: importing them afresh, and sending them."""

import contextlib
import functools
import hashlib
import importlib.util
import io
import itertools
import marshal
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]

from .errors import InputError

_FILE_MODULE_PREFIX = "_mab_mech_user_"  # Begins the name of the module that a `file.py` is loaded as.
_NEVER_THE_USERS = (__name__.partition(".")[0], "__main__", "__mp_main__")  # cloudpickle sends `__main__` by itself.
_CachedFunction = type(functools.cache(print))

_files_run: ContextVar[dict[Path, ModuleType]] = ContextVar("files_run")
_helpers_of: dict[Path, set[str]] = {}  # The user's modules beside a file that its last run was the first to import.


def search_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


@contextlib.contextmanager
def each_file_once() -> Iterator[None]:
    """Inside, all the names in one `file.py` come from one run of it."""
    token = _files_run.set(_files_run.get({}))
    try:
        yield
    finally:
        _files_run.reset(token)


def load_file(path: Path) -> ModuleType:
    """Runs the file again, since it, its helpers or its data may have changed. Objects from earlier runs stay valid."""
    already_run = _files_run.get({})
    whole_path = path.resolve()
    if whole_path not in already_run:
        stem = _FILE_MODULE_PREFIX + hashlib.sha256(bytes(whole_path)).hexdigest()[:16]
        names = (f"{stem}_{number}" for number in itertools.count())
        already_run[whole_path] = _run_file(path, next(name for name in names if name not in sys.modules))
    return already_run[whole_path]


def _run_file(path: Path, name: str) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    path = path.resolve()
    search_in(path.parent)
    for helper in _helpers_of.pop(path, ()):
        sys.modules.pop(helper, None)

    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    before = set(sys.modules)
    try:
        # The spec's own loader would trust cached bytecode after an edit that keeps the size within a second.
        exec(compile(source, path, "exec"), vars(module))
    finally:
        beside = {one for one, place in _users_modules().items() if place.is_relative_to(path.parent)}
        _helpers_of[path] = beside - before
    return module


def _library_folders() -> tuple[str, ...]:
    """The standard library, and every folder on the path into which pip has installed something."""
    filled = [folder for folder in sys.path if folder and any(Path(folder).glob("*.dist-info"))]
    return sysconfig.get_path("stdlib"), *site.getsitepackages(), *filled


def _place_of(spec: ModuleSpec) -> str:
    """A package without an `__init__.py` has only folders."""
    return spec.origin or next(iter(spec.submodule_search_locations or ()), "")


def _users_modules() -> dict[str, Path]:
    """The loaded Python modules that lie in no library's folder, by name, with where they lie."""
    libraries = _library_folders()
    places = {}
    for name, module in sys.modules.copy().items():
        spec = getattr(module, "__spec__", None)
        if spec is None or name.partition(".")[0] in _NEVER_THE_USERS:
            continue
        place = _place_of(spec)
        is_python = place.endswith(".py") or (Path(place).is_absolute() and spec.origin is None)
        if name.startswith(_FILE_MODULE_PREFIX) or (is_python and not place.startswith(libraries)):
            places[name] = Path(place)
    return places


@contextlib.contextmanager
def fresh_imports() -> Iterator[None]:
    """Inside, importing a user's module runs its file again. Afterwards the modules loaded before are back."""
    loaded = {name: sys.modules.pop(name) for name in _users_modules()}
    token = _files_run.set({})
    try:
        yield
    finally:
        _files_run.reset(token)
        for name in _users_modules():
            del sys.modules[name]
        sys.modules.update(loaded)


class Parcel(NamedTuple):
    """A pickled object, with what another process needs to run the user's code in it."""

    content: bytes
    folders: tuple[str, ...]  # Where to find the modules that its functions import when they are called.
    files: tuple[tuple[str, Path], ...]  # Each `file.py` that it only refers to, after its module's name.

    def opened(self) -> Any:
        for folder in self.folders:
            search_in(Path(folder))
        for name, path in self.files:
            _run_file(path, name)
        return pickle.loads(self.content)


def pack(built: object, *, also: Iterable[str] = ()) -> Parcel | None:
    """The object with the code and the global data of the user's modules, and `also` those. None if that cannot be.

    Where a module's data cannot be pickled, such as a lock, the other process imports the modules by itself.
    """
    modules = _users_modules()
    libraries = _library_folders()
    folders = tuple(str(Path(folder).resolve()) for folder in sys.path if not folder.startswith(libraries))
    if content := pickled(built, by_value={*modules, *also}):
        return Parcel(content, folders, ())
    if content := pickled(built, by_value=set()):
        named = [name for name in modules if name.startswith(_FILE_MODULE_PREFIX) and name.encode() in content]
        return Parcel(content, folders, tuple((name, modules[name]) for name in named))
    return None


def pickled(built: object, by_value: set[str]) -> bytes | None:
    """None if it cannot be pickled. The modules in `by_value` go into the pickle whole, as `__main__` does."""
    with contextlib.ExitStack() as undo:
        for name in (by_value & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            with contextlib.suppress(ValueError):  # An alias in sys.modules.
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            _Pickler(buffer := io.BytesIO()).dump(built)
        except Exception:  # Whatever a lock, an open file or the like raises.
            return None
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle may drop the file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        # cloudpickle sends only the name of a function under `functools.cache`, even one of `__main__`.
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(value, _CachedFunction) and value.__module__ in by_value:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
