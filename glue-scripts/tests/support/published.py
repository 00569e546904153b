"""Lake tables as a plan names them: made by hand, or from what an earlier job wrote."""

import uuid
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

ARROW_TYPES = {
    "int": pa.int32(),
    "bigint": pa.int64(),
    "string": pa.string(),
    "double": pa.float64(),
    "map<string,int>": pa.map_(pa.string(), pa.int32()),
}
DAY_KEYS = [{"name": key, "type": "string"} for key in ("year", "month", "day")]
WHOLE = [{"id": "all", "files": []}]


def columns(types):
    return [{"name": name, "type": kind} for name, kind in types.items()]


def slices(*days):
    return [{"id": day, "files": []} for day in days]


def day_partition(folder, day, types, rows, **more):
    """A cleanse partition. `rows` are tuples in the order of `types`."""
    run, values = str(uuid.uuid4()), day.split("-")
    file = folder / "year={}/month={}/day={}".format(*values) / f"lake_run={run}" / "part-0.parquet"
    file.parent.mkdir(parents=True)
    data = {name: pa.array([row[n] for row in rows], ARROW_TYPES[kind]) for n, (name, kind) in enumerate(types.items())}
    pq.write_table(pa.table({**data, "_lake_position": pa.array(range(1, len(rows) + 1), pa.int32())}), file)
    return {"values": values, "day": day, "run": run, "files": [str(file)], **more}


def daily_table(types, partitions):
    return {"columns": columns(types), "partitionKeys": DAY_KEYS, "partitions": list(partitions)}


def table_of(built, role="main", earlier=None):
    """An output of a job that built a table whole. Kept partitions come from `earlier`."""
    files = {}
    for file in built.files(role):
        folders = file.relative_to(built.plan.outputs[role]).parts[:-2]
        files.setdefault(tuple(unquote(name.partition("=")[2]) for name in folders), []).append(str(file))
    old = {tuple(partition["values"]): partition for partition in (earlier or {}).get("partitions", ())}
    partitions = [
        old[tuple(p["values"])]
        if p["kept"]
        else {
            "values": p["values"],
            "run": built.plan.run,
            "rows": p["rows"],
            "files": files.get(tuple(p["values"]), []),
        }
        for p in built.slices["all"]["partitions"][role]
    ]
    return {**built.report["batches"][0]["schemas"][role], "partitions": partitions}


def current_of(built, *roles, earlier=None):
    """What the next plan for the same table has as `current`."""
    assert not built.failures
    outputs = {role: table_of(built, role, earlier and earlier["outputs"][role]) for role in roles}
    return {"carryover": built.report["batches"][0]["carryover"], "outputs": outputs}


def assert_balanced(built):
    for slice_ in built.slices.values():
        counts = slice_["counts"]
        assert counts["read"] + counts["added"] == counts["published"] + counts["quarantined"] + counts["filtered"]
        assert counts["published"] == sum(p["rows"] for p in slice_["partitions"]["main"] if not p["kept"])
    assert len(built.rows()) == sum(slice_["counts"]["published"] for slice_ in built.slices.values())
