import gzip
import io
import json
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from glue_lake.builders import delivery
from glue_lake.readers.batches import open_inputs
from glue_lake.transforms.column_uses import column_uses
from harness import DAY, Workshop, cleanse_recipe

SALES = "item,amount\ntea,10\ncup,5\n"
OTHER = "item,amount\njug,65\npot,7\n"


def parquet(amounts):
    buffer = io.BytesIO()
    pq.write_table(pa.table({"amount": pa.array(amounts, pa.int32())}), buffer)
    return buffer.getvalue()


def unloaded(*parts, **more):
    return json.dumps({"entries": [{"url": f"s3://raw/sales/{part}", **more} for part in parts]})


@pytest.fixture
def refusal(tmp_path):
    def check(files, trigger=None, **recipe):
        workshop = Workshop(None, tmp_path)
        day = workshop.deliver(DAY, files)
        day["manifests"] = [file for file in day["files"] if "manifest" in file["name"].lower()]
        day["files"] = [file for file in day["files"] if file["name"] != trigger]
        recipe = cleanse_recipe(**recipe)
        _, failures = open_inputs(None, workshop.plan([day]), recipe, column_uses([]), partial(delivery.check, recipe))
        return str(failures.get(DAY, ""))

    return check


@pytest.mark.parametrize(
    ("suffix", "content"),
    [("csv", SALES), ("csv.gz", gzip.compress(SALES.encode())), ("parquet", parquet([1])), ("json", '{"id": 1}')],
)
def test_two_files_with_the_same_bytes_fail_their_day(refusal, suffix, content):
    files = {f"a.{suffix}": content, f"b.{suffix}": content, "c.csv": OTHER}
    assert refusal(files).startswith(f"a.{suffix} and b.{suffix} are identical")
    assert refusal(files, allowIdenticalFiles=True) == ""


@pytest.mark.parametrize(
    "files",
    [
        {"a.csv": SALES, "b.csv": OTHER},
        {"a.csv": SALES * 2000 + "jug,1\n", "b.csv": SALES * 2000 + "jug,2\n"},
        {"a.csv": "item,amount\n", "b.csv": "item,amount\n", "c.csv": SALES},
        {"a.parquet": parquet([]), "b.parquet": parquet([]), "c.parquet": parquet([1])},
        {"a.md5": "0" * 32, "b.md5": "0" * 32, "c.csv": SALES},
    ],
    ids=["one size", "one start", "only headers", "empty parts", "checksums"],
)
def test_files_that_double_no_row_load(refusal, files):
    assert refusal(files) == ""


def test_equal_files_differ_if_their_folders_become_columns(refusal):
    files = {"shop=a/x.csv": SALES, "shop=b/x.csv": SALES}
    assert "identical" in refusal(files)
    assert refusal(files, reader={"folderColumns": True}) == ""


@pytest.mark.parametrize("trigger", [None, "manifest"])
@pytest.mark.parametrize(
    ("listed", "wanted"),
    [
        (unloaded("0000", "0001"), ""),
        (unloaded("0000", "0001", "0002"), "the day lacks 1 of the 3 files that its manifest lists"),
        (unloaded("0000", "0001", "0002", mandatory=False), ""),
        (unloaded("0000"), "the day's manifest does not list 0001"),
        ('{"itemCount": 2, "dataFileS3Key": "data/0001"}\n', "the day's manifest does not list 0000"),
        ('{"assemblyId": "1", "reportKeys": ["a/0000", "a/0001", "a/0002"]}', "the day lacks 1 of the 3"),
        ('{"itemCount": 4, "outputFormat": "DYNAMODB_JSON"}', ""),
    ],
)
def test_a_day_has_just_the_files_that_its_manifest_lists(refusal, listed, wanted, trigger):
    found = refusal({"0000": SALES, "0001": OTHER, "0003": "item,amount\n", "manifest": listed}, trigger)
    assert found.startswith(wanted) if wanted else found == ""


def test_a_manifest_may_be_compressed_or_have_a_byte_order_mark(refusal):
    listed = unloaded("0000", "0001").encode()
    for content in (gzip.compress(listed), b"\xef\xbb\xbf" + listed):
        assert refusal({"0000": SALES, "manifest": content}).startswith("the day lacks 1 of the 2 files")


def test_a_trigger_that_is_no_manifest_may_hold_anything(refusal):
    assert refusal({"0000": SALES, "manifest": b"%PDF-1.7"}, "manifest") == ""


def test_a_refused_day_costs_no_other(workshop):
    built = workshop.cleanse({DAY: {"a.csv": SALES, "b.csv": SALES}, "2026-02-01": {"a.csv": SALES}})
    assert (list(built.failures), len(built.rows())) == ([DAY], 2)
    assert "identical" in workshop.cleanse({DAY: {"a.csv": SALES, "b.csv": SALES}}).failures[DAY]
