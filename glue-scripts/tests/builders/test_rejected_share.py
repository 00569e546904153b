"""A day that rejects too many of its rows fails."""

from harness import cleanse_recipe, step

STEPS = [step("changetype", {"qty": "int"}), step("filterrows", [{"condition": "qty > 0"}])]


def failures(workshop, days, *, allow_empty=False, **recipe):
    """Each of `days` is its numbers of good, bad and filtered rows, and those are the keys of the result."""
    ids = {f"2026-01-{n:02}": counts for n, counts in enumerate(days, start=1)}
    slices = [
        workshop.deliver(day, {"a.csv": "id,qty\n" + "1,5\n" * good + "2,x\n" * bad + "3,0\n" * filtered})
        for day, (good, bad, filtered) in ids.items()
    ]
    built = workshop.build(cleanse_recipe(steps=STEPS, **recipe), slices, allowEmpty=allow_empty)
    return {ids[day]: message for day, message in built.failures.items()}


def test_over_half_and_at_least_ten_fail_a_day(workshop):
    found = failures(workshop, [(9, 10, 0), (10, 10, 0), (1, 9, 0), (1, 10, 9), (0, 3, 0)])

    assert found.keys() == {(9, 10, 0), (0, 3, 0)}
    assert found[9, 10, 0].startswith("10 of 19 rows were rejected, which is over 50%: ")
    assert found[9, 10, 0].endswith("raise input_spec.max_rejected_percent")
    assert found[0, 3, 0].startswith("every row was rejected")


def test_allow_empty_lets_only_an_empty_day_through(workshop):
    assert failures(workshop, [(0, 20, 0), (1, 20, 0)], allow_empty=True).keys() == {(1, 20, 0)}


def test_a_stricter_share_holds_for_few_rows_too(workshop):
    assert failures(workshop, [(9, 1, 0), (8, 1, 0)], maxRejectedPercent=10).keys() == {(8, 1, 0)}
