"""Seeded properties of the readers. A failure names its seed, and `GLUE_LAKE_SEEDS=5000` tries more."""

import csv
import io
import json
import os
import random
import re
from xml.sax.saxutils import escape

import pyarrow as pa
import pytest

from binary_files import COMPRESSORS, avro, orc_file
from glue_lake.runtime.errors import BuildError
from sample_files import Read, parquet, workbook

SEEDS = int(os.environ.get("GLUE_LAKE_SEEDS", "40"))
pytestmark = pytest.mark.seeded
PIECES = [
    "a",
    "Zoë",
    "7",
    "12,50",
    "x y",
    '"',
    "'",
    "\\",
    "\\N",
    "|",
    ";",
    "\t",
    "\n",
    "\r\n",
    "\r",
    "€",
    "{",
    "}{",
    "#",
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]


def any_table(chance):
    """The first column counts the rows, so that none is blank. No value starts or ends with a space."""
    names = ["id", *chance.sample(["name", "town", "note", "code"], chance.randint(1, 4))]

    def value():
        return "v" + "".join(chance.choices(PIECES, k=chance.randint(0, 4))) + "w" if chance.random() < 0.9 else None

    return names, [(str(n), *(value() for _ in names[1:])) for n in range(1, chance.randint(2, 30))]


def as_csv(chance, names, rows):
    delimiter, quote, header = chance.choice(",;\t|"), chance.choice("\"'"), chance.random() < 0.7
    text = io.StringIO()
    quoting, end = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), chance.choice(["\n", "\r\n"])
    for row in [names] * header + rows:
        # With both line ends as its own, the writer quotes a value that has either.
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, quotechar=quote, quoting=quoting).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + end)
    stated = delimiter if not header or chance.random() < 0.5 else None
    return text.getvalue(), {"delimiter": stated, "quote": quote, "escape": quote, "header": header}


def as_unloaded(chance, names, rows):
    """Redshift's ESCAPE, with or without ADDQUOTES."""
    delimiter, quote = chance.choice(["|", ",", "\t"]), chance.choice(['"', ""])
    special = re.compile("[" + re.escape(f"\\\r\n{delimiter}" + "\"'" * len(quote)) + "]")
    lines = (delimiter.join(quote + special.sub(r"\\\g<0>", v or "") + quote for v in row) + "\n" for row in rows)
    return "".join(lines), {
        "delimiter": delimiter,
        "quote": quote or chance.choice(['"', ""]),
        "escape": "\\",
        "header": False,
    }


def as_json(chance, names, rows):
    records = [json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=chance.random() < 0.5) for row in rows]
    joined = chance.choice(["\n", "", "\r\n", ",\n", None])
    text = "".join(r + chance.choice(["", "\n"]) for r in records) if joined is None else joined.join(records)
    return f"[{text}]" if joined == ",\n" else text, {"name": "a.json"}


def as_xml(chance, names, rows):
    def element(name, value):
        return f"<{name}>{escape(value or '', {chr(13): '&#13;'})}</{name}>"

    return f"<t>{''.join('<row>' + ''.join(map(element, names, row)) + '</row>' for row in rows)}</t>", {
        "name": "a.xml"
    }


def as_avro(chance, names, rows):
    records = [dict(zip(names, row, strict=True)) for row in rows]
    codec = chance.choice(["null", "deflate", "snappy", "bzip2", "xz"])
    return avro(dict.fromkeys(names, ["null", "string"]), records, codec=codec, sync_interval=200), {}  # noqa: RUF024


def any_file(chance, names, rows):
    content, options = chance.choice([as_csv, as_csv, as_unloaded, as_json, as_xml, as_avro])(chance, names, rows)
    if isinstance(content, str):
        encoding = chance.choice(ENCODINGS)
        content, options = (
            content.encode(encoding),
            {**options, "encoding": encoding} if encoding in ("cp1252", "utf-16-le") else options,
        )
    # A zip's member has a name of its own, by which JSON and XML in UTF-16 are told.
    codecs = [
        codec
        for codec in COMPRESSORS
        if "name" not in options or not codec.endswith(("zip", " zip")) or codec[-4:] == "gzip"
    ]
    codec = chance.choice([None, *codecs])
    return COMPRESSORS[codec](content) if codec else content, options, codec


def rows_in(path, content, options):
    settings = {key: value for key, value in options.items() if key != "name"}
    found = Read(path / options.get("name", "part-0"), content, **settings)
    return list(found.types), found.rows, found.malformed


def test_any_table_in_any_dialect_encoding_and_compression_reads_back_equal_or_is_refused(tmp_path):
    refused = []
    for seed in range(SEEDS * 4):
        chance = random.Random(seed)
        names, rows = any_table(chance)
        content, options, _ = any_file(chance, names, rows)
        try:
            found_names, found, malformed = rows_in(tmp_path, content, options)
        except BuildError as error:
            refused.append((seed, str(error)))
            continue
        names = names if options.get("header", True) else [f"_c{n}" for n in range(len(names))]
        assert [dict(zip(found_names, row, strict=True)) for row in found] == [
            dict(zip(names, row, strict=True)) for row in rows
        ], seed
        assert not malformed, seed
    assert len(refused) < SEEDS / 10, refused


def damaged(chance, content):
    at = chance.randrange(1, len(content))
    noise = chance.randbytes(chance.randint(1, 8))
    return chance.choice(
        [content[:at], content[:at] + noise + content[at + len(noise) :], content[:at] + content[at + 3 :]]
    )


def typed_files(names, rows):
    table = pa.table(dict(zip(names, zip(*rows, strict=True), strict=True)))
    return [parquet(table), orc_file(table), orc_file(table, compression="zlib"), workbook({"S": [names, *rows]})]


def test_a_file_that_is_cut_or_damaged_anywhere_is_refused_by_name_or_can_be_read_to_its_end(tmp_path):
    refusals = 0
    for seed in range(SEEDS * 4):
        chance = random.Random(seed)
        names, rows = any_table(chance)
        whole, options, codec = any_file(chance, names, rows)
        try:
            found = rows_in(tmp_path, damaged(chance, whole), options)
        except BuildError as error:
            assert str(error).startswith("cannot load "), seed
            refusals += 1
        else:
            # Where the codec has a checksum, what gets past it is unharmed, unless the magic number itself was hit.
            assert codec != "gzip" or found == rows_in(tmp_path, whole, options) or len(found[1]) < 3, seed
    assert refusals > SEEDS


def test_a_damaged_footer_or_workbook_is_refused_by_name_and_never_crashes_python(tmp_path):
    chance = random.Random(0)
    wholes, refusals = typed_files(*any_table(chance)), []
    for content in wholes * SEEDS:
        try:
            Read(tmp_path / "part-0", damaged(chance, content))
        except BuildError as error:
            refusals.append(str(error))
    assert len(refusals) > SEEDS
    assert [message for message in refusals if not message.startswith("cannot load part-0")] == []


@pytest.mark.parametrize("seed", range(max(1, SEEDS // 150)))
def test_a_damaged_file_costs_no_other_day(workshop, seed):
    chance = random.Random(seed)
    names, rows = any_table(chance)
    whole = [
        *typed_files(names, rows),
        as_avro(chance, names, rows)[0],
        COMPRESSORS["zstd"](as_json(chance, names, rows)[0].encode()),
    ]
    days = {f"2026-02-{n:02}": {"part-0": damaged(chance, content)} for n, content in enumerate(whole * 2, start=2)}
    built = workshop.cleanse({"2026-02-01": {"part-0": whole[1]}, **days})

    assert built.failures.keys() | built.slices.keys() == {"2026-02-01", *days}
    assert all("part-0" in message for message in built.failures.values()), built.failures
    assert sorted(row["id"] for row in built.rows(keys=True) if row["day"] == "01") == sorted(row[0] for row in rows)
