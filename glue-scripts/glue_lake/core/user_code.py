"""Makes the plan's version of `lib/`, and the wheels that `lib/requirements.txt` pins, importable for one build.

Nothing is added to the SparkContext, which other tables' builds share. A UDF carries its modules of `lib/` by value.
Each wheel has a folder of its own, which only a plan that names it has on its path. On Glue the wheels are installed
with the job's own (see `modules/deployment/wheels.ts`), and a local job installs them itself.
"""

import hashlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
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

_SHIPPED_IN = "glue_lake_requirements"


@contextmanager
def user_code(spark: SparkSession, plan: Plan) -> Iterator[Path]:
    """Yields a folder that holds `lib/`, whose modules are importable until the context ends."""
    with tempfile.TemporaryDirectory(prefix=USER_CODE) as folder:
        library = Path(folder, "lib")
        _download(spark, plan, library)
        modules = (path.relative_to(library).parts[0].removesuffix(".py") for path in library.rglob("*.py"))
        names = set(modules) - _IMPORTED_AT_START
        with importable([library], names), pickled_by_value(names):
            yield Path(folder)


@contextmanager
def importable(folders: list[Path], names: set[str]) -> Iterator[None]:
    """Puts folders first on the path, and hides the imported modules with these names, as if the process were new."""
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
    """Makes a UDF carry what it uses of these modules and packages, even those that are imported later."""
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
    """Returns the modules imported from the folder, including packages that have no `__init__.py`."""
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
            # A local lake reads the user's own folder. An edit since the plan would give new rows the old fingerprint.
            if not hashlib.sha256(content).hexdigest().startswith(file["hash"]):
                raise BuildError(f"lib/{file['name']} has changed since this run was planned. Run it again")
            (folder / file["name"]).parent.mkdir(parents=True, exist_ok=True)
            (folder / file["name"]).write_bytes(content)


@contextmanager
def pinned_wheels(spark: SparkSession, pins: Sequence[str]) -> Iterator[None]:
    """Puts the wheels before any other version of their packages, on the driver and in this process's UDFs."""
    if not pins:
        yield
        return
    folders = [_folder_of(pin) for pin in pins]
    context, environment = spark.sparkContext, spark.sparkContext.environment
    # Spark sends this with each UDF, and keeps its Python workers apart by it.
    path = os.pathsep.join(filter(None, [*map(str, folders), environment.get("PYTHONPATH")]))
    context.environment = {**environment, "PYTHONPATH": path}
    try:
        with importable(folders, {module.name for module in pkgutil.iter_modules(list(map(str, folders)))}):
            yield
    finally:
        context.environment = environment


def _folder_of(pin: str) -> Path:
    for root in sys.path:
        if (shipped := Path(root, _SHIPPED_IN, pin)).is_dir():
            return shipped
    cache = os.environ.get("GLUE_LAKE_WHEELS")
    if not cache:
        raise BuildError(f"the job was started without {pin} of lib/requirements.txt. Deploy it, and run again")
    folder = Path(cache, sys.implementation.cache_tag, pin)
    if not folder.exists():
        _install(pin, folder)
    return folder


def _install(pin: str, folder: Path) -> None:
    """Installs a wheel without its dependencies, as on Glue. The folder gets its name only once it is complete."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        target = Path(scratch, "wheel")
        options = ["--disable-pip-version-check", "--no-input", "--no-deps", "--only-binary=:all:"]
        command = [sys.executable, "-m", "pip", "install", *options, "--target", str(target), pin]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
        if done.returncode:
            said = done.stderr.strip().rpartition("\n")[2]
            advice = "Check that this version has a wheel, and that pip reaches a package index"
            raise BuildError(f"cannot install {pin} of lib/requirements.txt: {said}. {advice}")
        # Another build may have installed it first.
        with suppress(OSError):
            target.rename(folder)
