"""Puts many cases of a transform through one job."""

import csv
import io
import re

from harness import DAY

# The expected result of a value that must be reported as bad.
BAD = "<bad>"


def as_csv(header, rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def numbered(columns):
    """A CSV file of these columns, after a column `n` that counts from 0."""
    length = max(map(len, columns.values()))
    rows = ([n, *(values[n] if n < len(values) else None for values in columns.values())] for n in range(length))
    return as_csv(["n", *columns], rows)


def column(built, name, by="n"):
    return [row[name] for row in sorted(built.rows(), key=lambda row: int(row[by]))]


def bad_count(built, name):
    notes = [note for note in built.slices[DAY]["notes"] if f'"{name}"' in note]
    return sum(int(count) for note in notes for count in re.findall(r"\((\d+) rows?\)$", note))


def assert_cases(workshop, steps, cases, **recipe):
    """`cases` gives, for each column, what each delivered text must become."""
    built = workshop.cleanse(
        numbered({name: list(c) for name, c in cases.items()}), steps=steps, onBadValue="null", **recipe
    )
    found = {name: dict(zip(results, column(built, name), strict=False)) for name, results in cases.items()}
    assert found == {name: {k: None if v == BAD else v for k, v in c.items()} for name, c in cases.items()}
    expected = {name: list(results.values()).count(BAD) for name, results in cases.items()}
    assert {name: bad_count(built, name) for name in cases} == expected, built.slices[DAY]["notes"]
    return built
