"""The rules on rows, and on the oracle."""

import copy
import datetime
import json

import pyarrow as pa
import pytest
from hubs import (
    ORACLE,
    SERIES,
    SETTINGS,
    TASKS,
    oracle,
    said,
    saturday,
    series,
    snapshot,
    tasks,
    typed,
)
from pyarrow import feather


@pytest.mark.parametrize(
    ("line", "cells", "rule", "words"),
    [
        (5, {"location": "NA"}, "missing-key", "`na` setting"),
        (5, {"target_end_date": ""}, "missing-key", "target_end_date is missing"),
        (8, {"location": "1"}, "unknown-value", '"01"? Spreadsheets drop leading zeros'),
        (5, {"location": "us"}, "unknown-value", "case"),
        (5, {"location": "US\xa0"}, "unknown-value", "space"),
        (5, {"target": "cuont"}, "unknown-value", 'Did you mean "count"'),
        (5, {"target": "level"}, "not-a-series-target", "ordinal"),
        (5, {"target_end_date": "2024-01-28"}, "date-off-grid", "nearest is 2024-01-27"),
        (5, {"target_end_date": "2024-02-30"}, "column-type", "no such day"),
        (5, {"observation": "-Inf"}, "non-finite", "-Inf"),
        (5, {"observation": "1e999"}, "non-finite", "1e999"),
        (5, {"observation": "-1"}, "below-minimum", "minimum of 0"),
        (23, {"observation": "100.5"}, "above-maximum", "maximum of 100"),
    ],
)
def test_one_fault_in_the_series(full_hub, line, cells, rule, words):
    full_hub.set(line, **cells)
    finding = full_hub.only(rule)
    assert (finding.path, finding.line, finding.row, finding.count) == (SERIES, line, line - 1, 1)
    assert words in said(finding)
    assert finding.examples[0].cells.items() >= cells.items()


@pytest.mark.parametrize(
    ("line", "cells", "rule", "words"),
    [
        (3, {"output_type_id": "0.25"}, "output-type-id", "must have none"),
        (14, {"output_type_id": "1.0"}, "output-type-id", 'Write "1"'),
        (33, {"output_type_id": "medium"}, "output-type-id", '"low", "mid" and "high"'),
        (33, {"output_type_id": "NA"}, "output-type-id", "has no output_type_id"),
        (33, {"output_type": "PMF"}, "unknown-value", '"pmf"'),
        (32, {"location": "XX"}, "unknown-value", "XX"),
        (
            2,
            {"target": "level"},
            "unknown-combination",
            'target "level" and output_type "quantile"',
        ),
        (32, {"oracle_value": "0"}, "pmf-not-one-hot", "has no 1"),
        (32, {"oracle_value": "0.5"}, "pmf-not-one-hot", "0.5"),
        (33, {"oracle_value": "NA"}, "pmf-not-one-hot", "missing"),
        (32, {"oracle_value": "one"}, "column-type", "not a number"),
        (16, {"oracle_value": "0"}, "cdf-not-step", "falls back"),
        (14, {"oracle_value": "0.3"}, "cdf-not-step", "not 0 or 1"),
        (8, {"oracle_value": "2001"}, "oracle-inconsistent", "line 2"),
        (14, {"oracle_value": "1"}, "oracle-mismatch", 'cdf of 1 at id "1"'),
    ],
)
def test_one_fault_in_the_oracle(full_hub, line, cells, rule, words):
    full_hub.set(line, ORACLE, **cells)
    finding = full_hub.only(rule)
    assert (finding.path, finding.line) == (ORACLE, line)
    assert words in said(finding)


def test_unknown_values_are_split_by_value(hub):
    hub.map(lambda row: {"location": row["location"].lstrip("0")})
    assert [(f.line, f.count) for f in hub.check().findings] == [(8, 12), (14, 12)]


def test_extra_values(hub):
    hub.set(2, location="Unknown")
    hub.put(SETTINGS, '[extra-values]\nlocation = ["Unknown"]')
    assert hub.found() == []


def test_namibia(hub):
    hub.edit_tasks(lambda task: task["task_ids"]["location"]["optional"].append("NA"))
    hub.map(lambda row: {"location": row["location"].replace("US", "NA")})
    assert hub.found() == []
    hub.append(hub.rows()[0])
    hub.only("duplicate-row")


def test_a_task_with_no_dates_allows_missing_ones(full_hub):
    def as_peak(task):
        if "pmf" in task["output_type"]:
            task["task_ids"]["target_end_date"]["optional"] = None

    full_hub.edit_tasks(as_peak)
    full_hub.keep(lambda row: row["target_end_date"] == saturday(1), ORACLE)
    full_hub.map(lambda row: {"target_end_date": "NA"} if row["target"] == "level" else {}, ORACLE)
    assert full_hub.found() == []
    full_hub.set(2, ORACLE, target_end_date="NA")
    assert full_hub.only("missing-key").count == 1


def test_dates_outside_the_config(full_hub):
    full_hub.append(series()[0] | {"target_end_date": saturday(-9)})
    assert full_hub.found() == []
    assert full_hub.only("unknown-date", strict_dates=True).severity == "error"
    full_hub.append(
        oracle()[0] | {"target_end_date": saturday(-9), "oracle_value": "1000"}, path=ORACLE
    )
    assert full_hub.only("unknown-date").severity == "warning"


def test_future_dates(hub):
    hub.write(SERIES, series(as_of=saturday(4, 4)))
    assert hub.only("future-date").count == 6
    hub.map(lambda row: {"observation": "0"} if row["target_end_date"] > row["as_of"] else {})
    assert hub.found() == []
    hub.set(2, as_of=str(datetime.date.today() + datetime.timedelta(3)))
    assert hub.only("future-date").column == "as_of"


@pytest.mark.parametrize("offset", [0, 1])
def test_horizons_follow_the_files_usual_offset(hub, offset):
    unit = {"target": "count", "location": "US"}
    rows = [
        unit
        | {"reference_date": saturday(week), "horizon": str(horizon)}
        | {"target_end_date": saturday(week + horizon + offset), "oracle_value": "1"}
        for week in range(3)
        for horizon in (0, 1)
    ]
    hub.remove(SERIES)
    hub.write(ORACLE, rows)
    assert hub.found() == []
    hub.set(2, ORACLE, target_end_date=saturday(5))
    assert f"give {saturday(offset)}" in hub.only("horizon-mismatch").message


def test_duplicates_name_the_first_row_and_any_conflict(hub):
    hub.append(hub.rows()[3], hub.rows()[3])
    finding = hub.only("duplicate-row")
    assert (finding.line, finding.count, finding.fixable) == (38, 2, True)
    assert "line 5, with the same value" in finding.message
    hub.set(38, observation="1")
    assert "1 here, 4000 there" in hub.only("duplicate-row").message


def test_duplicates_across_files(hub):
    hub.store("time-series", series(), ("target",))
    hub.write("target-data/time-series/target=rate/part-1.parquet", series()[20:21])
    assert (
        "row 3 of target-data/time-series/target=rate/part-0.parquet"
        in hub.only("duplicate-row").message
    )


def test_compositional_targets_have_no_maximum(hub):
    hub.edit_tasks(lambda task: task["target_metadata"][0].update(target_type="compositional"))
    hub.set(23, observation="500")
    assert hub.found() == []


def test_population(hub):
    hub.put("people.csv", "location,population\n01,550\n02,20000\n")
    hub.put(SETTINGS, '[population]\nfile = "people.csv"\ntargets = ["count"]')
    assert hub.only("above-population").line == 13
    assert '"US"' in hub.check().not_checked[0].reason


@pytest.mark.parametrize("form", ["csv", ("target_end_date",)])
def test_the_rarer_name_is_the_conflict(hub, form):
    rows = [row | {"location_name": f"Place {row['location']}"} for row in series()]
    rows[0]["location_name"] = rows[18]["location_name"] = "Elsewhere"
    hub.store("time-series", rows, form)
    finding = hub.only("label-conflict")
    assert (finding.row, finding.count) == (1, 2)


def test_incomplete_distributions_name_the_missing_ids(full_hub):
    full_hub.lines(lambda lines: lines.pop(31), ORACLE)
    assert 'lacks "low"' in full_hub.only("incomplete-distribution").message


def test_a_whole_unknown_unit_excuses_no_gap_in_another(full_hub):
    full_hub.append(*(row | {"location": "XX"} for row in oracle()[30:33]), path=ORACLE)
    full_hub.lines(lambda lines: lines.pop(32), ORACLE)
    assert [rule for rule, _ in full_hub.found()] == ["incomplete-distribution", "unknown-value"]


def test_two_ones(full_hub):
    full_hub.set(34, ORACLE, oracle_value="1")
    assert 'a 1 at "low" and "high"' in full_hub.only("pmf-not-one-hot").message


@pytest.mark.parametrize("form", ["csv", ("as_of",), ("location", "as_of"), ("target",)])
def test_the_oracle_is_held_against_the_value_in_force(hub, form):
    revision = snapshot(6)[1] | {"observation": "2222", "as_of": saturday(7)}
    hub.store("time-series", [*snapshot(6), revision], form)
    hub.store("oracle-output", oracle(), ("location",))
    finding = hub.only("oracle-mismatch")
    assert "has 2000 but" in finding.message
    assert f"2222 as of {saturday(7)}" in finding.message
    hub.store("oracle-output", [row | {"as_of": saturday(6)} for row in oracle()], ("location",))
    assert hub.found() == []


def test_oracle_units_that_the_series_lacks(full_hub):
    full_hub.keep(lambda row: row["target"] == "count")
    assert full_hub.found() == []
    full_hub.keep(lambda row: row["location"] != "02")
    assert "has no row" in full_hub.only("oracle-mismatch").message


def test_an_oracle_that_cannot_tell_locations_apart(full_hub):
    full_hub.keep(lambda row: row["location"] == "01", ORACLE)
    full_hub.rename("location", None, ORACLE)
    assert full_hub.only("oracle-unaligned").column == "location"
    assert "lacks location" in full_hub.check().not_checked[0].reason


def forecasts():
    rows = [
        row | {"reference_date": saturday(1), "value": row.pop("oracle_value")} for row in oracle()
    ]
    rows = [
        row | {"output_type_id": "0.25"} if row["output_type"] == "quantile" else row
        for row in rows
    ]
    return [*rows, rows[0] | {"target_end_date": saturday(3)}]


@pytest.mark.parametrize("ending", ["csv", "parquet", "arrow"])
@pytest.mark.parametrize("lost", ["quantile", "mean", "cdf", "pmf"])
def test_forecasts_that_join_no_oracle_row(full_hub, ending, lost):
    path = f"model-output/team/2024-01-13-team.{ending}"
    full_hub.write(path, forecasts())
    if ending == "arrow":
        feather.write_feather(typed(forecasts()), full_hub / path)
    assert full_hub.found(model_output=True) == []
    full_hub.keep(lambda row: (row["location"], row["output_type"]) != ("02", lost), ORACLE)
    assert full_hub.found() == []
    finding = full_hub.only("unscored-forecasts", model_output=True)
    assert (finding.path, finding.count) == (path, 6 if lost in ("cdf", "pmf") else 2)


def test_a_broken_forecast_is_not_the_datas_fault(full_hub):
    full_hub.put("model-output/team/a.parquet", "junk")
    full_hub.put("model-output/team/b.arrow", "junk")
    full_hub.write("model-output/team/c.parquet", pa.table({"x": [1]}))
    report = full_hub.check(model_output=True)
    assert (report.findings, len(report.not_checked)) == ([], 3)


def test_monthly_horizons(hub):
    months = ["2024-01-31", "2024-02-29", "2024-03-31"]

    def monthly(task):
        task["target_metadata"][0]["time_unit"] = "month"
        task["task_ids"]["reference_date"]["optional"] = months
        task["task_ids"]["target_end_date"]["optional"] = months

    def row(start, horizon, end):
        cells = {
            "reference_date": months[start],
            "horizon": horizon,
            "target_end_date": months[end],
        }
        return cells | {"target": "count", "location": "US", "oracle_value": "1"}

    hub.edit_tasks(monthly)
    hub.remove(SERIES)
    hub.write(ORACLE, [row(0, 0, 0), row(0, 1, 1), row(1, 1, 2), row(1, 0, 2)])
    assert hub.only("horizon-mismatch").line == 5


def test_a_hub_of_whole_numbers(hub, cli):
    hub.edit_tasks(
        lambda task: [o["value"].update(type="integer") for o in task["output_type"].values()]
    )
    hub.keep(lambda row: row["target"] == "count")
    hub.set(2, observation="1e+03")
    hub.set(3, observation="2.5")
    assert hub.only("column-type").count == 2
    cli("fix", hub.root, "--write")
    assert hub.rows()[0]["observation"] == "1000"
    assert "type integer" in hub.only("column-type").hint


def test_a_target_of_several_keys(hub):
    def split(task):
        outcome = "death" if "cdf" in task["output_type"] else "hosp"
        task["task_ids"]["outcome"] = {"required": [outcome], "optional": None}
        task["target_metadata"][0]["target_keys"]["outcome"] = outcome

    hub.edit_tasks(split)
    assert hub.only("missing-column").column == "outcome"
    hub.map(lambda row: {"outcome": "hosp"})
    assert hub.only("unknown-combination").count == 18


def test_each_round_has_its_own_categories(full_hub):
    document = tasks()
    later = copy.deepcopy(document["rounds"][0])
    for round_, weeks in ((document["rounds"][0], [1]), (later, [2])):
        round_["model_tasks"][2]["task_ids"]["target_end_date"]["optional"] = [
            *map(saturday, weeks)
        ]
    later["model_tasks"][2]["output_type"]["pmf"]["output_type_id"]["required"].append("extreme")
    full_hub.put(TASKS, json.dumps(document | {"rounds": [*document["rounds"], later]}))
    finding = full_hub.only("incomplete-distribution")
    assert (finding.line, finding.count) == (35, 3)
