"""Importing and running a user's code, whose project may use the names of our packages."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from srec_gym.errors import InputError, unknown_name

_COMMON_NAMES = "agents", "experiments", "oracle"
_OUR_ROOT = Path(__file__).resolve().parents[2]


class OwnCode:
    """A user's folders. Inside `running`, imports find what their own script's would."""

    def __init__(self) -> None:
        self._folders = [str(Path.cwd())]
        self._theirs: dict[str, ModuleType] = {}

    def add_folder_of(self, path: Path) -> None:
        self._folders.insert(0, str(path.resolve().parent))
        importlib.invalidate_caches()

    def load(self, name: str) -> Any:
        """The object that `module:name` or `file.py:name` stands for."""
        source, _, attribute = name.rpartition(":")
        if not source:
            raise InputError(f"give module:function or file.py:function, not {name!r}")
        if source.endswith(".py"):
            self.add_folder_of(Path(source))
        with self.running(f"cannot import {source}: it"):
            module = _import(source)
        if not hasattr(module, attribute):
            names = [one for one in dir(module) if not one.startswith("_")]
            raise InputError(f"{source}: {unknown_name('name', attribute, names)}")
        return getattr(module, attribute)

    @contextmanager
    def running(self, subject: str) -> Iterator[None]:
        """Any exception becomes an `InputError` that says where `subject` raised it."""
        try:
            with self.importing():
                yield
        except InputError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [one for one in frames if one.filename.startswith(tuple(self._folders))]
            theirs = [one for one in theirs if "site-packages" not in one.filename]
            place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
            raise InputError(f"{subject} raised {type(error).__name__}: {error}{place}") from None

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Put their folders first, and their packages in the place of ours of the same name."""
        specs = {name: spec for name in _COMMON_NAMES if (spec := self._their_spec(name))}
        ours, finder = _take_modules(specs), _Finder(specs)
        sys.modules.update(self._theirs)
        for name, spec in specs.items():
            if spec.origin is None and name not in self._theirs and name in ours:
                sys.modules.update(_namespace_package(spec, ours))
        added = list(self._folders)
        sys.path[:0] = added
        sys.meta_path.insert(0, finder)
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            for folder in added:
                if folder in sys.path:
                    sys.path.remove(folder)
            self._theirs = _take_modules(specs)
            sys.modules.update(ours)

    def _their_spec(self, name: str) -> ModuleSpec | None:
        folders = [folder for folder in self._folders if Path(folder) != _OUR_ROOT]
        spec = PathFinder.find_spec(name, folders)
        if spec is not None and spec.origin is None:
            # Frozen, or Python would search again on all of sys.path, and there find ours.
            found = [str(Path(folder, name)) for folder in folders if Path(folder, name).is_dir()]
            spec.submodule_search_locations = found
        return spec


class _Finder:
    def __init__(self, specs: dict[str, ModuleSpec]) -> None:
        self._specs = specs

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return self._specs.get(name)


def _namespace_package(spec: ModuleSpec, ours: dict[str, ModuleType]) -> dict[str, ModuleType]:
    """A folder with no `__init__.py` may hold only results, so ours shows through where it can."""
    package, folders = ours[spec.name], list(spec.submodule_search_locations or ())

    def theirs(name: str) -> bool:
        found = PathFinder.find_spec(name, folders)
        return found is not None and found.origin is not None

    def showing(name: str) -> Any:
        if name.startswith("_") or theirs(name):
            raise AttributeError(f"module {spec.name!r} has no attribute {name!r}")
        return getattr(package, name)

    module = importlib.util.module_from_spec(spec)
    vars(module).update(__getattr__=showing, __path__=[*folders, *package.__path__])
    inside = [name for name in ours if name.startswith(f"{spec.name}.")]
    kept = {name: ours[name] for name in inside if not theirs(name.split(".")[1])}
    return {spec.name: module, **kept}


def _take_modules(packages: dict[str, Any]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages] if packages else []
    return {name: sys.modules.pop(name) for name in names}


def _import(source: str) -> ModuleType:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    path = Path(source).resolve()
    spec = importlib.util.spec_from_file_location("_srec_user_policy", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
