import pyarrow as pa
import pytest
from hubs import ORACLE, SERIES, SETTINGS, oracle, said, series, typed
from pyarrow import csv, parquet

FOLDER = "target-data/time-series"
PART = f"{FOLDER}/target=count/part-0.parquet"
PER_TARGET = "target-data/time-series_count.csv"


@pytest.fixture
def partitioned(hub):
    hub.store("time-series", series(), ("target",))
    return hub


def counts(**renames):
    rows = [row for row in series() if row.pop("target") == "count"]
    return [{renames.get(name, name): cell for name, cell in row.items()} for row in rows]


def test_markers_dot_files_and_plain_folders_are_fine(partitioned):
    partitioned.put(f"{FOLDER}/_SUCCESS", "")
    partitioned.put(f"{FOLDER}/.DS_Store", b"\0")
    (partitioned / f"{FOLDER}/2024").mkdir()
    (partitioned / PART).parent.rename(partitioned / f"{FOLDER}/2024/target=%63ount")
    report = partitioned.check()
    assert (report.findings, report.not_checked, report.datasets[0].rows_checked) == ([], [], 36)


def test_two_copies_of_a_dataset(partitioned):
    partitioned.write(SERIES, series())
    partitioned.only("dataset-conflict")


@pytest.mark.parametrize(
    "path", [f"{FOLDER}/a.csv", f"{FOLDER}.tsv", f"{FOLDER}.csv.gz", f"{FOLDER}.CSV"]
)
def test_wrong_format(hub, path):
    hub.store("time-series", series(), ("target",))
    hub.put(path, "a,b\n")
    assert hub.only("file-format").path == path


@pytest.mark.parametrize("name", ["Time-Series", "time_series", "timeseries", "times-series"])
def test_a_misnamed_dataset_is_checked_all_the_same(hub, name):
    hub.set(4, location="XX")
    (hub / SERIES).rename(hub / f"target-data/{name}.csv")
    assert hub.found() == [("file-name", None), ("unknown-value", 4)]
    hub.write(SERIES, series())
    assert hub.found() == []
    assert [entry.path for entry in hub.check().not_checked] == [f"target-data/{name}.csv"]


@pytest.mark.parametrize(
    "folder",
    ["=count", "target=", "target=a=b", "target=%ff", "count", "target=count/target=count"],
)
def test_bad_partition_folders(partitioned, folder):
    data = (partitioned / PART).read_bytes()
    partitioned.remove(f"{FOLDER}/target=count")
    partitioned.put(f"{FOLDER}/{folder}/part-0.parquet", data)
    partitioned.only("partition-path")


def test_a_partition_value_of_the_wrong_type(hub):
    hub.store("time-series", series(as_of="03-01-2024"), ("as_of",))
    assert "not a date" in hub.only("partition-path").message


def test_a_partition_column_stored_twice_must_agree(partitioned):
    rows = series()[:18]
    partitioned.write(PART, rows)
    assert partitioned.found() == []
    rows[4]["target"] = "rate"
    partitioned.write(PART, rows)
    assert partitioned.only("partition-path").row == 5


def test_a_file_that_lacks_a_key_column_of_the_others(hub):
    hub.store("time-series", series(), ("target_end_date",))
    path = f"{FOLDER}/target_end_date=2024-01-20/part-0.parquet"
    hub.write(path, typed(series(1)).drop_columns(["location", "target_end_date"]))
    assert hub.only("missing-column").path == path


def test_per_target_layout(hub):
    hub.remove(SERIES)
    hub.write(PER_TARGET, [row | {"version": "2024-03-01"} for row in counts()])
    assert all(words in hub.only("legacy-layout").hint for words in ("as_of", "hubvet export"))
    hub.append(hub.rows(PER_TARGET)[0], path=PER_TARGET)
    hub.map(lambda row: {"source": "x"}, PER_TARGET)
    assert hub.found() == [("duplicate-row", 20), ("legacy-layout", None), ("unexpected-column", 1)]


def test_per_target_file_of_an_ordinal_target(hub):
    hub.write("target-data/time-series_level.parquet", counts())
    assert hub.found() == [("legacy-layout", None), ("not-a-series-target", None)]


def test_named_series_is_the_oracles_truth(full_hub):
    full_hub.remove(SERIES)
    path = "target-data/count-time-series.csv"
    full_hub.write(path, counts(observation="value", target_end_date="date"))
    full_hub.set(3, path, value="1")
    assert full_hub.found() == [("legacy-layout", None), ("oracle-mismatch", 2)]


def test_sparse_pmf(hub):
    path = "target-data/level-target-values.csv"
    hub.write(path, [row for row in oracle() if row["output_type_id"] == "low"])
    hub.rename("output_type", None, path)
    hub.rename("oracle_value", "value", path)
    hub.only("legacy-layout")
    hub.append(hub.rows(path)[0] | {"output_type_id": "high"}, path=path)
    assert ("pmf-not-one-hot", 2) in hub.found()


def test_declared_datasets(hub):
    hub.put(
        SETTINGS,
        '[[datasets]]\npath = "raw/latest-*.csv"\nkind = "time-series"\n'
        'rename = { n = "observation" }\nconstants = { target = "count" }\n',
    )
    assert "latest-*" in hub.check().not_checked[0].reason
    for name in "ab":
        hub.write(f"raw/latest-{name}.csv", counts(observation="n"))
    assert hub.found() == []
    hub.commit()
    hub.set(5, "raw/latest-b.csv", n="x")
    finding = hub.only("column-type")
    assert (finding.path, finding.line, finding.column) == ("raw/latest-b.csv", 5, "n")


def test_a_hub_without_data_says_so(hub):
    hub.remove("target-data")
    assert "no time-series" in hub.check().not_checked[0].reason


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("observation", "value"),
        ("location", "Location "),
        ("location", "locaton"),
        ("target_end_date", "Target End Date"),
    ],
)
@pytest.mark.parametrize("declared", [True, False])
def test_a_near_miss_stands_in(hub, old, new, declared):
    if declared:
        hub.declare()
    hub.rename(old, new)
    assert f'"{new}" to "{old}"' in said(hub.only("missing-column"))
    hub.append(hub.rows()[0])
    assert hub.found() == [("duplicate-row", 38), ("missing-column", 1)]


@pytest.mark.parametrize("column", ["target", "target_end_date", "observation"])
def test_a_missing_column_has_no_consequences(full_hub, column):
    full_hub.rename(column, None)
    assert full_hub.only("missing-column").column == column


def test_the_date_column_may_have_any_name(full_hub):
    full_hub.rename("target_end_date", "week")
    assert full_hub.found() == []
    full_hub.map(lambda row: {"released": "2024-03-01"})
    assert "--date-col" in full_hub.only("missing-column").hint
    assert full_hub.found(date_col="week") == []


def test_further_columns(full_hub):
    full_hub.map(lambda row: {"weight": "1.5"})
    assert full_hub.found() == []
    full_hub.declare()
    assert full_hub.only("unexpected-column").column == "weight"
    full_hub.declare(**{"time-series": {"non_task_id_schema": {"weight": "integer"}}})
    assert full_hub.only("column-type").count == 36
    full_hub.declare(**{"time-series": {"non_task_id_schema": {"weight": "double"}}})
    full_hub.map(lambda row: {"note": "x"}, ORACLE)
    assert full_hub.only("unexpected-column").path == ORACLE


def test_an_undeclared_as_of_makes_no_duplicates(hub):
    hub.declare()
    hub.write(SERIES, series(as_of="2024-03-01") + series(as_of="2024-03-08"))
    assert "versioned" in hub.only("unexpected-column").hint


def test_distributions_need_their_columns(full_hub):
    full_hub.keep(lambda row: row["output_type"] in ("mean", "pmf"), ORACLE)
    full_hub.rename("output_type_id", None, ORACLE)
    assert full_hub.only("missing-column").column == "output_type_id"
    full_hub.rename("output_type", None, ORACLE)
    assert full_hub.only("missing-column").count == 18
    full_hub.keep(lambda row: row["target"] == "count", ORACLE)
    assert full_hub.found() == []


@pytest.mark.parametrize(
    ("column", "stored", "rule"),
    [
        ("location", pa.large_string(), None),
        ("location", pa.string_view(), None),
        ("location", pa.dictionary(pa.int8(), pa.string()), None),
        ("target_end_date", pa.date64(), None),
        ("observation", pa.float32(), None),
        ("observation", pa.int32(), "loose-type"),
        ("observation", pa.decimal128(10, 2), "loose-type"),
        ("observation", pa.string(), "column-type"),
        ("location", pa.int64(), "column-type"),
        ("location", pa.binary(), "column-type"),
        ("target_end_date", pa.string(), "column-type"),
        ("target_end_date", pa.timestamp("ns"), "column-type"),
    ],
)
def test_parquet_types(hub, column, stored, rule):
    table = typed(series()[6:18])
    table = table.set_column(table.column_names.index(column), column, table[column].cast(stored))
    hub.store("time-series", table, "parquet")
    assert [finding.rule for finding in hub.check().findings] == [rule] * bool(rule)


@pytest.mark.parametrize("column", ["location", "observation", "target_end_date"])
def test_a_nested_parquet_column(hub, column):
    table = typed(series()).drop_columns(column).append_column(column, pa.array([[1]] * 36))
    hub.store("time-series", table, "parquet")
    hub.only("column-type")


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_column_twice(hub, form):
    table = typed(series())
    table = table.append_column("location", table["location"])
    hub.remove(SERIES)
    (csv.write_csv if form == "csv" else parquet.write_table)(table, hub / f"{FOLDER}.{form}")
    assert "twice" in hub.only("unexpected-column").message


def test_an_undeclared_id_column_alone(full_hub):
    full_hub.declare(**{"oracle-output": {}})
    full_hub.keep(lambda row: row["output_type"] == "mean", ORACLE)
    full_hub.rename("output_type", None, ORACLE)
    unexpected, unscorable, _behind = full_hub.check().findings
    assert (unexpected.rule, unexpected.column) == ("unexpected-column", "output_type_id")
    assert "has_output_type_ids is not set" in unscorable.message
