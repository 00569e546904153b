"""What `suggest` makes of a sample that may be a full dump."""

import io

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from glue_lake.suggest.describe import describe


def table(rows):
    return "id,tier,exported\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def dump(day):
    return table((key, "gold" if key < day else "tin", day) for key in range(day, 40 + day))


def described(folder, pattern, content):
    for day in (1, 2):
        path = folder / pattern.format(day)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".parquet":
            pq.write_table(pyarrow.csv.read_csv(io.BytesIO(content(day).encode())), path)
        else:
            path.write_text(content(day))
    sample = describe(path)
    return sample["inputSpec"].get("delivery"), " ".join(sample["notes"])


@pytest.mark.parametrize(
    "pattern",
    ["2026/01/0{}/a.csv", "year=2026/month=01/day=0{}/[a].parquet", "people_2026010{0}_09{0}5.csv", "2026-01-0{}.csv"],
)
def test_a_sample_that_repeats_another_day_is_declared_a_dump(tmp_path, pattern):
    delivery, notes = described(tmp_path, pattern, dump)
    assert delivery == "full"
    assert "looks like a full dump" in notes


@pytest.mark.parametrize(
    ("pattern", "content"),
    [
        pytest.param("2026/01/0{}/a.csv", lambda day: table((day * 99 + n, n, day) for n in range(40)), id="new rows"),
        pytest.param("2026/01/0{}/a.csv", lambda day: table((n, n + day, day) for n in range(40)), id="daily figures"),
        pytest.param("2026/01/0{}/a.csv", lambda day: table((n % 12, 0, day) for n in range(40)), id="few values"),
        pytest.param("2026/01/01/part-{}.csv", dump, id="two files of one day"),
        pytest.param("2026/01/0{}/a.csv", lambda day: dump(day) if day == 2 else "", id="an empty neighbour"),
    ],
)
def test_other_feeds_are_not(tmp_path, pattern, content):
    delivery, notes = described(tmp_path, pattern, content)
    assert (delivery, "dump" in notes) == (None, False)


def test_a_name_alone_gets_only_a_note(tmp_path):
    delivery, notes = described(tmp_path, "customers_full_{}.csv", dump)
    assert (delivery, "set input_spec.delivery to full" in notes) == (None, True)
