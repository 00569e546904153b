"""The Spark session of a local lake."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from pyspark import SparkConf
from pyspark.sql import SparkSession

from glue_lake.runtime.settings import STARTUP_SETTINGS
from glue_lake.runtime.spark_internals import jvm, start_gateway

# Left alone, the JVM lets short-lived objects take more of the heap the longer a job runs.
_HEAP = ("-XX:MaxNewSize=192m",)
# Only loops over many rows repay Java's optimising compiler. It would spend a third of small builds on the planner.
_LATE_OPTIMISING = (
    "-XX:Tier4InvocationThreshold=150000",
    "-XX:Tier4MinInvocationThreshold=20000",
    "-XX:Tier4CompileThreshold=400000",
    "-XX:Tier4BackEdgeThreshold=400000",
)
# Without that compiler Java also stops profiling its code, and would shrink its code cache below what Spark needs.
_NO_OPTIMISING = ("-XX:TieredStopAtLevel=1", "-XX:ReservedCodeCacheSize=240m")
_JAVA_OPTIONS = _HEAP + (_NO_OPTIMISING if os.environ.get("GLUE_LAKE_SHORT_LIVED") else _LATE_OPTIMISING)

LOCAL_SETTINGS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    # Otherwise any user of this machine could call Spark's ports. It makes its own secret.
    "spark.authenticate": "true",
    "spark.driver.memory": os.environ.get("GLUE_LAKE_SPARK_MEMORY", "2g"),
    "spark.driver.extraJavaOptions": " ".join(_JAVA_OPTIONS),
    "spark.python.daemon.module": "glue_lake.runtime.local_daemon",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
    # Each task sorts its rows in memory before it writes them, and here all tasks share the driver's heap.
    "spark.sql.files.maxPartitionBytes": "64m",
    "spark.hadoop.fs.file.impl": "LakeFileSystem",
    # Listing planned files one by one is quick on a local disk; a Spark job for it is not.
    "spark.sql.sources.parallelPartitionDiscovery.threshold": "1000000",
}

# Hadoop's usual local file system writes a .crc beside each file, and cannot open a name with a colon. The raw one
# starts a `chmod` process for each file and folder, which takes longer than writing a small partition.
_FILE_SYSTEM = """
public class LakeFileSystem extends org.apache.hadoop.fs.RawLocalFileSystem {
    public void setPermission(org.apache.hadoop.fs.Path path, org.apache.hadoop.fs.permission.FsPermission mode) {}
}
"""


def local_session(scratch: str) -> SparkSession:
    return SparkSession.builder.config(conf=start_java(scratch)).getOrCreate()


def start_java(scratch: str, jars: Sequence[str] = (), more: Mapping[str, str] | None = None) -> SparkConf:
    """Starts the JVM, and returns the settings for its Spark. `scratch` is a folder for Spark's own files."""
    # Spark's Python workers must run this interpreter and find this package.
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    classes = Path(scratch, "classes")
    classes.mkdir(parents=True, exist_ok=True)
    # Not spark.driver.extraClassPath, which would replace the one in a user's spark-defaults.conf.
    others = os.environ.get("SPARK_DIST_CLASSPATH")
    os.environ["SPARK_DIST_CLASSPATH"] = os.pathsep.join(filter(None, [str(classes), others]))
    places = {
        "spark.local.dir": scratch,
        "spark.sql.warehouse.dir": f"{scratch}/warehouse",
        "spark.jars": ",".join(jars),
    }
    settings = {**STARTUP_SETTINGS, **LOCAL_SETTINGS, **places, **(more or {}), "spark.master": "local[*]"}
    conf = SparkConf().setAppName("glue-lake").setAll(list(settings.items()))
    start_gateway(conf)
    _compile(_FILE_SYSTEM, classes)
    return conf


def _compile(source: str, folder: Path) -> None:
    """Compiles Java with the compiler that Spark ships for its own code, so that a JRE is enough."""
    compiler = jvm().org.codehaus.janino.SimpleCompiler()
    compiler.cook(source)
    for name, code in compiler.getBytecodes().items():
        (folder / f"{name}.class").write_bytes(code)
