"""Generated hubs. EXAMPLES=1000 in the environment tries more of them."""

import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import naive
import pyarrow as pa
from fuzz import exercise
from hubs import ABOUT_THE_FORM, LOCATIONS, ORACLE, SERIES, TASKS, Hub, oracle, saturday, series
from hypothesis import example, given
from hypothesis import strategies as st

from hubvet.common.wording import number_text
from hubvet.options import Options
from hubvet.render.json_report import render_json
from hubvet.repair.fix import fix_hub

partitionings = st.lists(st.sampled_from(naive.KEY), min_size=1, max_size=2, unique=True).map(tuple)
forms = st.one_of(st.sampled_from(["csv", "parquet"]), partitionings)


def rows_of(targets, locations, dates, snapshots, values):
    cells = {
        "target": targets,
        "location": locations,
        "target_end_date": dates,
        "as_of": snapshots,
        "observation": values,
    }
    return st.fixed_dictionaries({name: st.sampled_from(own) for name, own in cells.items()})


def sound_rows(snapshots=(4, 5, 6), locations=LOCATIONS):
    row = rows_of(
        ["count", "rate"],
        locations,
        [saturday(week) for week in range(4)],
        [saturday(week, 4) for week in snapshots],
        ["1.25", "2.5", "6.25", "60.5", "0.625", "0", "NA"],
    )
    return st.lists(row, min_size=1, max_size=30, unique_by=naive.key_of)


any_rows = st.lists(
    rows_of(
        ["count", "rate", "level", "other", "NA"],
        ["US", "01", "2", "NA"],
        [saturday(0), saturday(0, 1), saturday(5), "NA"],
        [saturday(4, 4), saturday(5, 4)],
        ["1", "-1", "101", "0", "inf"],
    ),
    min_size=1,
    max_size=30,
)


@contextmanager
def scratch_hub():
    with tempfile.TemporaryDirectory() as folder:
        yield Hub(Path(folder))


def counts(report):
    found = Counter()
    for finding in report.findings:
        if finding.rule not in ABOUT_THE_FORM:
            found[finding.rule] += finding.count
    return found


@given(sound_rows(), partitionings)
def test_a_valid_hub_passes_in_every_form(rows, partitioning):
    with scratch_hub() as hub:
        for form in ("csv", "parquet", partitioning):
            hub.store("time-series", rows, form)
            report = hub.check()
            assert (counts(report), report.datasets[0].rows_checked) == ({}, len(rows))


@given(
    st.lists(st.sampled_from(list(oracle()[0])[:5]), min_size=1, max_size=3, unique=True),
    st.randoms(),
)
def test_a_valid_oracle_passes_in_any_order_and_partitioning(columns, random):
    with scratch_hub() as hub:
        hub.store("oracle-output", random.sample(oracle(), len(oracle())), tuple(columns))
        assert hub.found() == []


FAULTS = [
    ("unknown-value", {"location": "XX"}),
    ("missing-key", {"location": "NA"}),
    ("date-off-grid", {"target_end_date": saturday(0, 1)}),
    ("non-finite", {"observation": "inf"}),
    ("below-minimum", {"observation": "-1"}),
    ("not-a-series-target", {"target": "level"}),
]


@given(sound_rows(), partitionings, st.sampled_from(FAULTS), st.data())
def test_one_fault_is_found_at_its_row_in_every_form(rows, partitioning, fault, data):
    at = data.draw(st.integers(0, len(rows) - 1))
    rows = [row | fault[1] if index == at else row for index, row in enumerate(rows)]
    with scratch_hub() as hub:
        for form in ("csv", "parquet", partitioning):
            hub.store("time-series", rows, form)
            columns = () if isinstance(form, str) else form
            row = sum(
                naive.key_of(r, columns) == naive.key_of(rows[at], columns) for r in rows[: at + 1]
            )
            finding = hub.only(fault[0])
            assert (finding.row, finding.count) == (row, 1)
            assert finding.line == (row + 1 if form == "csv" else None)


@given(any_rows, forms, st.randoms())
def test_the_row_rules_agree_with_the_naive_ones_in_any_order(rows, form, random):
    with scratch_hub() as hub:
        for order in (rows, random.sample(rows, len(rows))):
            hub.store("time-series", order, form)
            report = hub.check(allow=["loose-type"])
            assert counts(report) == naive.row_faults(rows) or report.counts.unlisted


@given(any_rows, forms, forms, st.randoms())
def test_rewriting_faulty_data_introduces_nothing(rows, old_form, new_form, random):
    with scratch_hub() as hub:
        hub.store("time-series", rows, old_form)
        hub.commit()
        hub.store("time-series", random.sample(rows, len(rows)), new_form)
        assert [finding for finding in hub.check().findings if finding.new] == []


NAIVE_RULES = {"history-changed", "snapshot-amended", "series-dropped"}


@given(sound_rows((4, 5)), sound_rows((3, 4, 5, 6, 7)), st.sets(st.integers(0, 30)), forms, forms)
def test_the_change_rules_agree_with_the_naive_ones(base, edits, dropped, old_form, new_form):
    kept = [row for index, row in enumerate(base) if index not in dropped]
    head = list({naive.key_of(row): row for row in (*kept, *edits)}.values())
    with scratch_hub() as hub:
        hub.store("time-series", base, old_form)
        hub.commit()
        hub.store("time-series", head, new_form)
        report = hub.check()
    assert set(counts(report)) & NAIVE_RULES == naive.change_rules(base, head)
    totals = [
        sum(getattr(c, f"rows_{what}") for c in report.changes)
        for what in ("added", "revised", "removed")
    ]
    assert totals == list(map(len, naive.row_changes(base, head)))


# With one snapshot at the base, no edit goes back to an earlier one.
@given(sound_rows((5,), ["US", "01"]), sound_rows((5, 6, 7), ["US", "01"]), forms)
def test_scale_shift_agrees_with_the_naive_one(base, edits, form):
    head = list({naive.key_of(row): row for row in (*base, *edits)}.values())
    with scratch_hub() as hub:
        hub.store("time-series", base, form)
        hub.commit()
        hub.store("time-series", head, form)
        found = counts(hub.check())
        if "data-lost" not in found:
            assert ("scale-shift" in found) == naive.scale_has_shifted(base, head)


damage = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 8),
        st.binary(max_size=4)
        | st.sampled_from([b'"', b",", b"\n", b"\r", b"NA", b";", b"null", b"[]", b"1e400"]),
    ),
    min_size=1,
    max_size=4,
)


@given(
    st.sampled_from([SERIES, ORACLE, TASKS, "target-data/time-series.parquet"]),
    damage,
    st.booleans(),
)
def test_damaged_bytes_never_crash(path, edits, at_base):
    with scratch_hub() as hub:
        hub.write(ORACLE, oracle())
        hub.store(
            "time-series", series(as_of=saturday(6)), "parquet" if "parquet" in path else "csv"
        )
        sound = (hub / path).read_bytes()
        data = bytearray(sound)
        for place, size, replacement in edits:
            at = int(place * len(data))
            data[at : at + (len(replacement) if "parquet" in path else size)] = replacement
        hub.put(path, bytes(data) if at_base else sound)
        hub.commit()
        hub.put(path, sound if at_base else bytes(data))
        assert '"report_version": 1' in render_json(hub.check())
        if path != TASKS:
            list(fix_hub(hub.root, True, None, Options()))
            assert "Nothing to repair" in list(fix_hub(hub.root, True, None, Options()))[-1]


@given(st.text('ab1,;"\n\r =/%', max_size=40))
@example('"\nT')  # the fuzzer's finds
@example('\n"\n"\nh\n')
def test_the_fuzzers_checks_hold(text):
    for choice in (b"p", b"c", b"h", b"r"):
        exercise(choice + text.encode())


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_are_spelt_as_arrow_spells_them(number):
    assert number_text(number) == pa.array([number + 0.0]).cast(pa.string())[0].as_py()
