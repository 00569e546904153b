"""Files in S3, which the Python readers open without Hadoop. A moto server stands in for it."""

import gzip
import io
import pickle
from types import SimpleNamespace

import boto3
import pyarrow as pa
import pytest
from botocore.awsrequest import AWSResponse
from botocore.response import StreamingBody
from moto.server import ThreadedMotoServer
from urllib3 import HTTPResponse

from glue_lake.core.plan import InputFile
from glue_lake.readers.files import s3_object
from glue_lake.readers.files.options import Options
from glue_lake.readers.profiling import profile_file, profile_files
from sample_files import parquet, workbook, zipped

TABLE = "id,name\n1,Zoë\n"
FILES = {
    "a 50%20+[é]?#.csv": TABLE.encode(),
    "utf16.csv": TABLE.encode("utf-16"),
    "a.csv.gz": gzip.compress(TABLE.encode()),
    "a.zip": zipped({"a.csv": TABLE}),
    "a.xlsx": workbook({"S": [["id", "name"], [1, "Zoë"]]}),
    "a.parquet": parquet(pa.table({"id": [1], "name": ["Zoë"]})),
}


LARGE = ("id,name\n" + "".join(f"{n},line number {n}\n" for n in range(400_000))).encode()


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(endpoint, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr("smart_open.s3.time", SimpleNamespace(sleep=lambda seconds: None))
    s3_object.s3_client.cache_clear()
    bucket = boto3.resource("s3").Bucket("collect")
    bucket.create(CreateBucketConfiguration={"LocationConstraint": "eu-west-1"})
    yield bucket
    bucket.objects.delete()
    bucket.delete()
    s3_object.s3_client.cache_clear()


def profiled(bucket, name, content):
    bucket.put_object(Key=name, Body=content)
    return profile_file(InputFile(f"s3://collect/{name}", name, len(content)), Options())


def on(event, handler):
    s3_object.s3_client().meta.events.register(event, handler)


def test_every_kind_of_file_is_read_from_s3(bucket):
    for name, content in FILES.items():
        bucket.put_object(Key=f"Shop/{name}", Body=content)
        (profile,) = profile_file(InputFile(f"s3://collect/Shop/{name}", name, len(content)), Options())

        assert list(profile.columns) == ["id", "name"], name
        assert profile.native or [chunk.column("name") for chunk in profile.chunks()] == [["Zoë"]], name

    assert profile_file(InputFile("s3://collect/Shop/gone.csv", "gone.csv", 9), Options()).runbook == "source-missing"


@pytest.mark.parametrize("name", [*FILES, "large.csv"])
def test_looking_through_a_file_takes_one_request(bucket, name):
    requests = []
    on("before-send.s3", lambda request, **_: requests.append(request.method))

    (profile,) = profiled(bucket, name, FILES.get(name, LARGE))

    assert (list(profile.columns), requests) == (["id", "name"], ["GET"])


@pytest.mark.parametrize("name", [name for name in FILES if name != "a.parquet"] + ["large.csv"])
def test_a_small_input_is_fetched_once_however_often_it_is_read(bucket, name):
    content, requests = FILES.get(name, LARGE), []
    bucket.put_object(Key=name, Body=content)
    on("before-send.s3", lambda request, **_: requests.append(request.method))

    ((profile,),) = profile_files([InputFile(f"s3://collect/{name}", name, len(content))], Options())
    rows = [sum(chunk.size for chunk in profile.chunks()) for _ in range(2)]

    assert (rows, requests) == ([400_000 if content is LARGE else 1] * 2, ["GET"])


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx", "a.parquet"])
@pytest.mark.parametrize(
    ("status", "code", "transient", "said"),
    [
        (503, "SlowDown", True, "S3 was busy"),
        (403, "AccessDenied", False, "Check the job's role"),
        (403, "InvalidObjectState", False, "Restore it"),
    ],
)
def test_a_fault_of_s3_is_not_blamed_on_the_file(bucket, name, status, code, transient, said):
    body = f"<Error><Code>{code}</Code></Error>".encode()
    reply = lambda **_: AWSResponse("", status, {}, HTTPResponse(io.BytesIO(body), preload_content=False))  # noqa: E731
    on("before-send.s3", reply)

    # As it comes back from an executor.
    fault = pickle.loads(pickle.dumps(profiled(bucket, name, FILES[name])))

    assert (fault.transient, fault.runbook != "bad-file-loaded") == (transient, True)
    assert said in str(fault) and name in str(fault)


@pytest.mark.parametrize(("breaks", "survives"), [(1, True), (99, False)])
def test_a_download_that_breaks_off_goes_on_where_it_was(bucket, breaks, survives):
    ranges = []

    def cut_short(parsed, **_):
        ranges.append(parsed["ContentRange"])
        if len(ranges) <= breaks:
            kept = parsed["Body"].read(5_000_000 if len(ranges) == 1 else 0)
            parsed["Body"] = StreamingBody(io.BytesIO(kept), parsed["ContentLength"])

    on("after-call.s3.GetObject", cut_short)
    outcome = profiled(bucket, "large.csv", LARGE)

    assert ranges[1].startswith("bytes 5000000-")
    assert outcome[0].parts if survives else outcome.transient
