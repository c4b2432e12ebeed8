"""What hubvet passes without a warning, the real hubdata loads as hubvet understood it."""

import datetime
import os
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hubdata import connect_target_data
from hubdata.create_target_data_schema import TargetType
from hubs import (
    ORACLE,
    SERIES,
    Hub,
    oracle,
    said,
    saturday,
    series,
    snapshot,
)

FOLDER = "target-data/time-series"


def warnings(hub):
    findings = hub.check(other_tools=True).findings
    return {finding.rule for finding in findings if finding.severity != "notice"}


def loads_the_same(hub, rows):
    def meaning(name, cell):
        if name == "observation":
            return None if cell == "NA" else float(cell)
        return datetime.date.fromisoformat(cell) if "date" in name or name == "as_of" else cell

    def as_set(records):
        return sorted(
            (sorted(record.items()) for record in records),
            key=lambda r: str([c for c in r if c[0] != "observation"]),
        )

    try:
        loaded = connect_target_data(hub.root, TargetType.TIME_SERIES).to_table().to_pylist()
    except Exception:
        return False
    return as_set(loaded) == as_set({n: meaning(n, c) for n, c in row.items()} for row in rows)


def retype(hub, path, column, to):
    table = pq.ParquetFile(path).read()
    if column in table.column_names:
        at = table.column_names.index(column)
        try:
            pq.write_table(table.set_column(at, column, table[column].cast(to)), path)
        except pa.ArrowInvalid:
            return


def generate(hub, seeded):
    """Stores a sound series in some way, and returns its rows."""
    versioned = seeded.random() < 0.5
    rows = snapshot(3) + snapshot(4) if versioned else series()
    if seeded.random() < 0.3:
        rows = [row for row in rows if row["location"] != "US"]
    if seeded.random() < 0.3:
        rows = [row for row in rows if row["target"] == "count"]
        hub.edit_tasks(
            lambda t: [o["value"].update(type="integer") for o in t["output_type"].values()]
        )
        rows[-1]["observation"] = seeded.choice(["7", "3000000000"])
    rows[1]["observation"] = seeded.choice([rows[1]["observation"], "NA"])
    if seeded.random() < 0.6:
        hub.declare(versioned=versioned, **seeded.choice([{}, {}, {}, {"time-series": None}]))
    columns = [name for name in rows[0] if name != "observation"]
    form = seeded.choice(["csv", "parquet", *(tuple(seeded.sample(columns, n)) for n in (1, 1, 2))])
    hub.store("time-series", rows, form)
    files = sorted((hub / "target-data").rglob("*.parquet"))
    for path in seeded.sample(files, min(len(files), seeded.randrange(3))):
        column, to = seeded.choice(
            [
                ("observation", pa.int64()),
                ("location", pa.large_string()),
                ("target", pa.dictionary(pa.int32(), pa.string())),
            ]
        )
        retype(hub, path, column, to)
    if isinstance(form, tuple):
        extra = seeded.choice(["", "", "", "README.md", "_SUCCESS", ".DS_Store", "_README.md"])
        if extra:
            hub.put(f"{FOLDER}/{extra}", "Notes")
        if seeded.random() < 0.15:
            files[0].rename(files[0].with_name(seeded.choice("_.") + files[0].name))
    return rows


def test_what_passes_in_silence_is_what_hubdata_loads(tmp_path):
    verdicts = []
    for seed in range(int(os.environ.get("EXAMPLES", "150"))):
        hub = Hub(tmp_path / str(seed))
        rows = generate(hub, random.Random(seed))
        found, is_same = warnings(hub), loads_the_same(hub, rows)
        assert found <= {"tools-misread", "inferred-type"}, seed
        assert is_same == (not found), seed
        verdicts.append(is_same)
    assert 0.2 < sum(verdicts) / len(verdicts) < 0.8


def long_rows(**more):
    return [
        {"target_end_date": saturday(-week), "target": "count", "location": location}
        | {"observation": "5", **more}
        for week in range(20_000)
        for location in ("US", "01", "02")
    ]


def test_a_decimal_that_first_appears_late(hub):
    rows = long_rows()
    hub.write(SERIES, rows)
    assert (warnings(hub), loads_the_same(hub, rows)) == (set(), True)
    rows[-1]["observation"] = "5.5"
    hub.write(SERIES, rows)
    assert (warnings(hub), loads_the_same(hub, rows)) == ({"inferred-type"}, False)


def test_line_breaks_in_the_cells_of_a_long_file(hub):
    rows = long_rows(note="a\nb\nc\nd\ne\nf\ng\nh\ni\nj\n" * 3)
    hub.write(SERIES, rows[:100])
    assert (warnings(hub), loads_the_same(hub, rows[:100])) == (set(), True)
    hub.write(SERIES, rows)
    assert (warnings(hub), loads_the_same(hub, rows)) == ({"tools-misread"}, False)


@pytest.mark.parametrize("listed", [True, False])
def test_a_date_column_that_is_no_task_id(hub, listed):
    hub.rename("target_end_date", "date")
    hub.declare(
        date_col="date", observable_unit=["target", "location", *(["date"] if listed else [])]
    )
    (notice,) = (f for f in hub.check(other_tools=True).findings if f.rule == "tools-misread")
    assert (notice.severity, notice.message.startswith("hubdata")) == ("notice", listed)
    assert loads_the_same(hub, hub.rows()) is not listed


def test_a_partition_column_that_is_also_stored(hub):
    hub.remove(SERIES)
    hub.write(f"{FOLDER}/as_of={saturday(5, 4)}/part.parquet", snapshot(6))
    assert (warnings(hub), loads_the_same(hub, snapshot(6))) == ({"inferred-type"}, False)
    hub.declare(versioned=True)
    assert (warnings(hub), loads_the_same(hub, snapshot(6))) == (set(), True)


def test_a_new_first_file_decides_for_the_untouched_ones(hub):
    hub.store("time-series", series(), ("target",))
    hub.commit()
    retype(hub, hub / f"{FOLDER}/target=count/part-0.parquet", "observation", pa.int64())
    assert "inferred-type" in warnings(hub)


@pytest.mark.parametrize("name", ["README.md", ".gitkeep"])
def test_a_folder_without_data_beside_the_file(hub, name):
    hub.commit()
    hub.put(f"{FOLDER}/{name}", "")
    assert (warnings(hub), loads_the_same(hub, series())) == ({"dataset-conflict"}, False)


def unready(hub):
    return " ".join(
        said(f) for f in hub.check(other_tools=True).findings if f.rule == "dashboard-unready"
    )


def test_what_the_dashboard_needs(hub):
    assert unready(hub) == ""
    hub.write(SERIES, snapshot(5) + snapshot(6)[-1:])
    assert f'only the snapshot {saturday(5, 4)} for target "rate"' in unready(hub)
    hub.rename("target_end_date", "date")
    assert 'under "target_end_date"' in unready(hub)
    hub.write(ORACLE, [row | {"as_of": saturday(9)} for row in oracle()])
    assert 'column "as_of"' in unready(hub)
    assert 'score "median" forecasts' in unready(hub)
    findings = hub.check(other_tools=True).findings
    assert {f.severity for f in findings if f.rule == "dashboard-unready"} == {"notice"}
