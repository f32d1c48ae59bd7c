"""The modules that a user has written, as against installed libraries: importing them afresh, and sending them."""

import contextlib
import functools
import io
import marshal
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]

from .plugins import FILE_MODULE_PREFIX, load_file, search_in

_NEVER_THE_USERS = (__name__.partition(".")[0], "__main__", "__mp_main__")  # cloudpickle sends `__main__` by itself.
_CachedFunction = type(functools.cache(print))


def _library_folders() -> tuple[str, ...]:
    """The standard library, and every folder on the path into which pip has installed something."""
    filled = [folder for folder in sys.path if folder and any(Path(folder).glob("*.dist-info"))]
    return sysconfig.get_path("stdlib"), *site.getsitepackages(), *filled


def _users_modules() -> list[str]:
    """The names of the loaded Python modules that lie in no library's folder."""
    libraries, names = _library_folders(), []
    for name, module in sys.modules.copy().items():
        spec = getattr(module, "__spec__", None)
        if spec is None or name.partition(".")[0] in _NEVER_THE_USERS:
            continue
        # A package without an `__init__.py` has only folders.
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        is_python = place.endswith(".py") or (Path(place).is_absolute() and spec.origin is None)
        if name.startswith(FILE_MODULE_PREFIX) or (is_python and not place.startswith(libraries)):
            names.append(name)
    return names


@contextlib.contextmanager
def fresh_imports() -> Iterator[None]:
    """Inside, importing a user's module runs its file again. Afterwards the modules loaded before are back."""
    loaded = {name: sys.modules.pop(name) for name in _users_modules()}
    try:
        yield
    finally:
        for name in _users_modules():
            del sys.modules[name]
        sys.modules.update(loaded)


class Parcel(NamedTuple):
    """A pickled object, with what another process needs to run the user's code in it."""

    content: bytes
    folders: tuple[str, ...]  # Where to find the modules that its functions import when they are called.
    files: tuple[str, ...]  # Each `file.py` that it only refers to.

    def opened(self) -> Any:
        for folder in self.folders:
            search_in(Path(folder))
        for file in self.files:
            load_file(Path(file))
        return pickle.loads(self.content)


def pack(built: object, *, also: Iterable[str] = ()) -> Parcel | None:
    """The object with the code and the global data of the user's modules, and `also` those. None if that cannot be.

    Where a module's data cannot be pickled, such as a lock, the other process imports the modules by itself.
    """
    modules, libraries = _users_modules(), _library_folders()
    folders = tuple(str(Path(folder).resolve()) for folder in sys.path if not folder.startswith(libraries))
    if content := pickled(built, by_value={*modules, *also}):
        return Parcel(content, folders, ())
    if content := pickled(built, by_value=set()):
        named = [name for name in modules if name.startswith(FILE_MODULE_PREFIX) and name.encode() in content]
        return Parcel(content, folders, tuple(str(sys.modules[name].__file__) for name in named))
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
