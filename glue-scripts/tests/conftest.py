import os

import pytest

from glue_lake.builders import checked_write
from glue_lake.runtime.local_session import local_session
from glue_lake.runtime.settings import pin_settings
from harness import Workshop

os.environ.update(
    AWS_ACCESS_KEY_ID="test",
    AWS_SECRET_ACCESS_KEY="test",
    AWS_DEFAULT_REGION="eu-west-1",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    AWS_EC2_METADATA_DISABLED="true",
    LC_ALL="C.UTF-8",
    # Tests run many tiny queries, which the JVM's quick compiler serves best.
    JAVA_TOOL_OPTIONS="-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC",
)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    session = local_session(str(tmp_path_factory.mktemp("spark")))
    pin_settings(session)
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    """Every input here is small. Spark compiles its query all the same, as it does for a large one."""
    monkeypatch.setattr(checked_write, "FEW_ROWS", int(os.environ.get("GLUE_LAKE_FEW_ROWS", "0")))


@pytest.fixture
def workshop(spark, tmp_path):
    return Workshop(spark, tmp_path)
