"""The wheels that `lib/requirements.txt` pins. Each has a folder of its own, which only a plan that names it can see.

On Glue they are installed with the job's own, as `modules/deployment/wheels.ts` packs them. A local job installs them.
"""

from __future__ import annotations

import os
import pkgutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pyspark.sql import SparkSession

from glue_lake.core.user_code import importable
from glue_lake.runtime.errors import BuildError

_SHIPPED_IN = "glue_lake_requirements"


@contextmanager
def pinned_wheels(spark: SparkSession, pins: Sequence[str]) -> Iterator[None]:
    """Meanwhile they come before any other version, on the driver and in the UDFs that this process makes."""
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
    """As on Glue: a wheel, and nothing that it asks for in turn. The folder gets its name once it is complete."""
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
        # Another build may have been quicker.
        with suppress(OSError):
            target.rename(folder)
