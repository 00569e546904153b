"""Whatever reads many records at once, or a file in parts, gives what a plain reading from its start gives."""

import gzip
import os
import random

import pytest
from py4j.protocol import Py4JError

from dirty_files import dirty_csv, dirty_json, dirty_xml
from glue_lake.core.documents import as_texts
from glue_lake.core.plan import InputFile
from glue_lake.core.shapes import STRING
from glue_lake.readers import profiling, tasks
from glue_lake.readers.files import blocks, parallel
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MIB
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import Part
from glue_lake.readers.formats import json_files, regular_csv, regular_json, xml_files
from glue_lake.runtime.errors import BuildError
from harness import cleanse_recipe
from sample_files import Read

SEEDS = int(os.environ.get("GLUE_LAKE_SEEDS", "40"))
pytestmark = pytest.mark.seeded


def outcome(folder, content, name, options):
    try:
        found = Read(folder / name, content, **options)
    except BuildError as error:
        return str(error), 0
    return (found.types, found.notes, found.rows, found.malformed), len(found.profile.parts)


def watched(function, results):
    return lambda *arguments: results.append(function(*arguments)) or results[-1]


@pytest.mark.parametrize("dirty", [dirty_csv, dirty_json, dirty_xml])
def test_a_dirty_file_reads_the_same_in_runs_blocks_and_parts(tmp_path, monkeypatch, dirty):
    # In this process, even if some other test has started Spark.
    monkeypatch.setattr("pyspark.SparkContext._active_spark_context", None)
    read, split, in_columns = 0, 0, []
    for seed in range(SEEDS * 2):
        chance = random.Random(seed)
        file = dirty(chance)
        with monkeypatch.context() as patch:
            patch.setattr(regular_csv, "SHORTEST_RUN", MIB)
            patch.setattr(json_files, "SHORTEST_BLOCK", MIB)
            patch.setattr(xml_files, "columns_in", lambda rows: None)
            plain, _ = outcome(tmp_path, *file)
        with monkeypatch.context() as patch:
            patch.setattr(regular_csv, "SHORTEST_RUN", chance.choice([2, 8, 30]))
            patch.setattr(blocks, "BLOCK", chance.choice([1, 40, 200, 5000]))
            patch.setattr(blocks, "SPAN_BYTES", chance.choice([30, 200]))
            patch.setattr(xml_files, "FEED", chance.choice([1, 7, 100]))
            patch.setattr(json_files, "SHORTEST_BLOCK", 0)
            for module in (json_files, xml_files):
                patch.setattr(module, "columns_in", watched(module.columns_in, in_columns))
            fast, parts = outcome(tmp_path, *file)
        assert fast == plain, seed
        read, split = read + (parts > 0), split + (parts > 1)
    assert read > SEEDS
    assert split > SEEDS / 4 or dirty is dirty_xml
    assert sum(map(bool, in_columns)) > SEEDS / 2 or dirty is dirty_csv


def test_a_json_line_with_any_slip_is_cut_as_it_is_parsed_or_not_at_all():
    line = r'{"a": "x,\\\"y\\", "b":-1.50,"c": [1, {"d": "}"}], "e": true, "f": "", "g": null}'
    taken = 0
    for seed in range(SEEDS * 40):
        chance, slipped = random.Random(seed), list(line)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(slipped))
            slipped[at : at + chance.randint(0, 2)] = chance.choices('"\\{}[]:, \n\r\t0e.aé', k=chance.randint(0, 2))
        lines = blocks.split_lines(chance.choice(["{}\n", "{}\r\n"]).format("".join(slipped)) + line)
        if columns := regular_json.columns_in("".join(lines), json_files._DECODER.decode):
            records = [json_files._DECODER.decode(one) for one in lines]
            cut = {name: columns.chunk().column(name) for name in columns.columns}
            texts = {name: columns.chunk().texts((name,), STRING).to_pylist() for name in cut}
            names = {name for record in records for name in record}
            assert texts == {name: as_texts([r.get(name) for r in records], (), STRING) for name in names}, seed
            taken += 1
    assert taken > SEEDS


@pytest.mark.parametrize("odd", ["2,x,y\n", "2\n", ",\n", "2,x\r3,y\n", '5" a,"x\ny"\n', "2,\0\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_an_odd_line_takes_few_others_to_pythons_parser(tmp_path, odd, encoding):
    regular = '1,"Zoë,\r\n""Z"""\r\n' * 10_000
    found = Read(tmp_path / "a.csv", f"a,b\n{regular}{odd}{regular}".encode(encoding), encoding=encoding)

    assert found.rows.count(("1", 'Zoë,\r\n"Z"')) == 20_000
    assert sum(chunk.size for chunk in found.profile.chunks() if isinstance(chunk.column("a"), list)) < 10


@pytest.mark.parametrize("driver_bytes", [0, MIB])
@pytest.mark.parametrize(("name", "header", "line"), [("a.csv", "n,t\n", "{},x\n"), ("a.json", "", '{{"n": {}}}\n')])
def test_a_large_file_is_read_by_several_tasks_and_keeps_its_order(
    workshop, monkeypatch, name, header, line, driver_bytes
):
    for module, setting, value in [(blocks, "BLOCK", 100), (blocks, "SPAN_BYTES", 500), (tasks, "MIN_SHARE", 1)]:
        monkeypatch.setattr(module, setting, value)
    monkeypatch.setattr(profiling, "DRIVER_BYTES", driver_bytes)
    day = workshop.deliver("2026-01-01", {name: header + "".join(map(line.format, range(500)))})
    _, (batch,), _ = workshop.open_inputs(cleanse_recipe(), [day])
    found = batch.read(batch.slices).df.selectExpr("_lake_order", "n", "spark_partition_id() AS task").collect()

    assert [row.n for row in sorted(found)] == list(range(500))
    assert len({row.task for row in found}) >= min(2, workshop.spark.sparkContext.defaultParallelism)


@pytest.mark.parametrize("inner", ["x", '"a\n1,b\n2,c\n3,d"', '"\n"'])
def test_a_large_csv_file_is_cut_only_between_its_records(tmp_path, monkeypatch, inner):
    monkeypatch.setattr("pyspark.SparkContext._active_spark_context", None)
    monkeypatch.setattr(blocks, "SPAN_BYTES", 200)
    text = "n,t\n" + "".join(f"{n},{inner}\n" for n in range(300)) + "7,x,y\nTotal,9\n"
    found = Read(tmp_path / "a.csv", text, stated=frozenset({"skipFooter", "quote"}))

    assert found.rows[:-1] == [(str(n), inner.strip('"')) for n in range(300)]
    last = 2 + 300 * (1 + inner.count("\n"))
    assert found.notes.endswith(f"than the header: line {last:,}")
    # Where the lines inside a field pass for records, a cut may be wrong, and then the file is one part.
    assert len(found.profile.parts) > 3 or "1,b" in inner


@pytest.mark.parametrize(("name", "content"), [("a.json", '{"n": 1}\n' * 90), ("a.csv", "a,b\n" + "1,2\n" * 200)])
def test_a_task_leaves_to_the_driver_only_a_file_that_would_leave_cores_idle(tmp_path, monkeypatch, name, content):
    monkeypatch.setattr(blocks, "SPAN_BYTES", 100)
    monkeypatch.setattr("pyspark.TaskContext.get", object)
    file = InputFile(str(tmp_path / name), name, (tmp_path / name).write_text(content))

    assert profiling._profile_in_task(Options(), file.size - 1, file) is None
    assert len(profiling._profile_in_task(Options(), file.size, file)[0].parts) > 1


@pytest.mark.parametrize(("driver_bytes", "most"), [(MIB, MIB), (MIB, 100), (0, MIB)])
def test_small_inputs_give_the_same_rows_from_the_driver_and_from_a_task(workshop, monkeypatch, driver_bytes, most):
    monkeypatch.setattr(profiling, "DRIVER_BYTES", driver_bytes)
    monkeypatch.setattr(parallel, "MAX_FROM_DRIVER", most)
    files = {"a.csv.gz": gzip.compress(b"n,t\n1,x\n2,y,z\n"), "b.json": '{"n": 3, "t": "w"}\n'}
    _, (batch,), _ = workshop.open_inputs(cleanse_recipe(), [workshop.deliver("2026-01-01", files)])
    df = batch.read(batch.slices).df

    assert df.rdd.getNumPartitions() == 1
    assert [tuple(row) for row in df.select("n", "_lake_slice", "_lake_file", "_lake_raw").collect()] == [
        (1, 20260101, "a.csv.gz", None),
        (2, 20260101, "a.csv.gz", "2,y,z"),
        (3, 20260101, "b.json", None),
    ]


def test_a_fault_of_spark_is_not_blamed_on_a_large_file(tmp_path, monkeypatch):
    def lost(*_):
        raise Py4JError("an executor was lost")

    monkeypatch.setattr(blocks, "SPAN_BYTES", 10)
    monkeypatch.setattr(parallel, "parallel_map", lost)
    with pytest.raises(Py4JError):
        Read(tmp_path / "a.json", '{"n": 1}\n' * 9)


def test_small_files_share_a_task_with_their_neighbours():
    file = DataFile(InputFile("a.csv", "a.csv", 1000))
    files = [tasks.Assignment(n // 500, file, Part(1000, list), (), n) for n in range(5000)]
    shares = tasks._shared_out(files, cores=4)

    assert [one.first_place for share in shares for one in share] == list(range(5000))
    assert 4 <= len(shares) <= 16
    assert max(map(len, shares)) <= 2 * min(map(len, shares))
