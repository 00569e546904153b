"""What a file's path gives: its day, and columns."""

import json

import pyarrow as pa

from harness import DAY, cleanse_recipe
from sample_files import parquet

FIRST, SECOND = "2026-03-04", "2026-11-20"


def delivered(workshop, day, folder, files):
    planned = []
    for name, content in files.items():
        path = workshop.folder / "raw 100%" / folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        planned.append({"uri": str(path), "name": name, "alias": None, "size": path.stat().st_size})
    return {"id": day, "files": planned}


def test_days_in_any_layout_share_a_scan_and_keep_their_rows(workshop):
    places = {
        "2026-03-04": ("year=2026/month=03/day=04", "a.parquet"),
        "2026-03-05": ("year=2026/month=03/day=05", "a.parquet"),
        "2026-03-06": ("year=2026/month=03/day=06", "a.parquet"),
        "2026-11-01": ("2026/11/1", "é/a.parquet"),
        "2026-11-02": ("", "é 02.11.2026.parquet"),
        "2026-11-03": ("", "undated.parquet"),
    }
    days = [
        delivered(workshop, day, at, {name: parquet(pa.table({"own": [day]}))}) for day, (at, name) in places.items()
    ]
    _, (batch,), _ = workshop.open_inputs(cleanse_recipe(), days)
    df = batch.read(batch.slices).df

    assert {row["own"]: row["_lake_slice"] for row in df.collect()} == {d: int(d.replace("-", "")) for d in places}
    assert df._jdf.queryExecution().optimizedPlan().collectLeaves().size() == 4


def test_folders_and_layout_parts_become_text_columns_in_every_reader(workshop):
    reader = {"folderColumns": True, "pathNames": ["site"], "pathPattern": r"^([^/]+?)/[\s\S]*?$", "nullValues": ["-"]}
    files = {
        "007/zone=a%2Fb+c 5%/a.parquet": parquet(pa.table({"Id": [1], "Qty": ["-"]})),
        "008/zone=__HIVE_DEFAULT_PARTITION__/b.csv": "Id,Qty\n2,-\n",
        "009/zone=a%2Fb+c 5%/c.json": json.dumps({"Id": 3, "Qty": "-"}),
    }
    names = [{"source": "Id", "dest": "id"}, {"source": "Qty", "dest": "qty"}, {"source": "site", "dest": "shop"}]
    built = workshop.cleanse({DAY: files}, reader=reader, mapping=names)

    assert sorted(tuple(row.items()) for row in built.rows()) == [
        (("id", 1), ("qty", None), ("shop", "007"), ("zone", "a/b+c 5%")),
        (("id", 2), ("qty", None), ("shop", "008"), ("zone", None)),
        (("id", 3), ("qty", None), ("shop", "009"), ("zone", "a/b+c 5%")),
    ]


def test_what_a_day_does_not_load_is_noted_and_a_day_of_only_manifests_fails(workshop):
    manifest = json.dumps({"entries": [{"url": "s3://b/k"}]})
    days = [
        workshop.deliver(
            FIRST, {"zone=a/a.csv": "id,qty\n1,-\n2,3\n", "zone=b/a.csv": "id\n1\n", "manifest": manifest}
        ),
        workshop.deliver(SECOND, {"manifest": manifest}),
    ]
    _, (batch,), failures = workshop.open_inputs(cleanse_recipe(reader={"nullValues": ["-"]}), days)

    assert batch.days[FIRST].notes[:2] == [
        "the folders zone= do not become columns. Set input_spec.folder_columns to keep their values",
        "manifest: it is a manifest of Redshift, and is left out",
    ]
    assert [column["type"] for column in batch.table.mapped_columns(batch.fields)["columns"]] == ["integer", "integer"]
    assert "the day has no data file" in str(failures[SECOND])


def test_a_folder_does_not_hide_a_column_of_its_name_nor_a_member_another(workshop):
    record = {"zone": "own", "tags": {"a-b": "dash", "a_b": "plain", "a.b": "dot"}}
    (row,) = workshop.cleanse({DAY: {"zone=x/a.json": json.dumps(record)}}, reader={"folderColumns": True}).rows()

    assert (row["zone"], row["folder_zone"], row["tags"]["a_b"]) == ("own", "x", "plain")
    assert sorted(row["tags"].values()) == ["dash", "dot", "plain"]
