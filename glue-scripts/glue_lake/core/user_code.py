"""Makes the plan's own version of `lib/` importable on the driver, and lets a UDF carry it to the executors.

Nothing is added to the SparkContext, which other tables' builds share.
"""

from __future__ import annotations

import hashlib
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from pyspark import cloudpickle
from pyspark.sql import SparkSession

from glue_lake.core.plan import Plan
from glue_lake.runtime.errors import USER_CODE, BuildError
from glue_lake.runtime.storage import read_bytes

# Python, PySpark and the job itself need these, so no file of `lib/` can take their place.
_IMPORTED_AT_START = frozenset(sys.modules)


@contextmanager
def user_code(spark: SparkSession, plan: Plan) -> Iterator[Path]:
    """Gives a folder that holds `lib/`. Its modules are forgotten afterwards."""
    with tempfile.TemporaryDirectory(prefix=USER_CODE) as folder:
        library = Path(folder, "lib")
        _download(spark, plan, library)
        modules = (path.relative_to(library).parts[0].removesuffix(".py") for path in library.rglob("*.py"))
        names = set(modules) - _IMPORTED_AT_START
        with importable([library], names), pickled_by_value(names):
            yield Path(folder)


@contextmanager
def importable(folders: list[Path], names: set[str]) -> Iterator[None]:
    """A module that has one of these names steps aside meanwhile, as if the process were new."""
    hidden = [name for name in list(sys.modules) if name.partition(".")[0] in names]
    set_aside, path = {name: sys.modules.pop(name) for name in hidden}, list(sys.path)
    sys.path[:0] = map(str, folders)
    try:
        yield
    finally:
        for name in [name for folder in folders for name in modules_in(folder)]:
            sys.modules.pop(name, None)
        sys.modules.update(set_aside)
        sys.path[:] = path


@contextmanager
def pickled_by_value(names: Iterable[str]) -> Iterator[None]:
    """Meanwhile a UDF carries with it what it uses of these modules and packages, whenever they are imported."""
    pickler: Any = cloudpickle
    with ExitStack() as undo:
        for name in names:
            # The pickler keeps only the name, but insists on a module that is imported.
            sys.modules[name] = stand_in = ModuleType(name)
            pickler.register_pickle_by_value(stand_in)
            del sys.modules[name]
            undo.callback(pickler.unregister_pickle_by_value, stand_in)
        yield


def modules_in(folder: Path) -> dict[str, ModuleType]:
    """Those imported from the folder, including packages that have no `__init__.py`."""
    prefix = str(folder)

    def is_inside(module: object) -> bool:
        attributes = getattr(module, "__dict__", {})
        is_bare_package = "__path__" in attributes and attributes.get("__file__", "") is None
        places = list(attributes["__path__"]) if is_bare_package else [attributes.get("__file__")]
        return any(str(place).startswith(prefix) for place in places)

    return {name: module for name, module in list(sys.modules.items()) if is_inside(module)}


def _download(spark: SparkSession, plan: Plan, folder: Path) -> None:
    for file in plan.library:
        if file["uri"] and not file["name"].endswith(".jar"):
            content = read_bytes(spark, file["uri"])
            # A local lake reads the user's own folder, so the rows could otherwise get another version's fingerprint.
            if not hashlib.sha256(content).hexdigest().startswith(file["hash"]):
                raise BuildError(f"lib/{file['name']} has changed since this run was planned. Run it again")
            (folder / file["name"]).parent.mkdir(parents=True, exist_ok=True)
            (folder / file["name"]).write_bytes(content)
