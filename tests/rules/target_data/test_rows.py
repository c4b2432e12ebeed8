import datetime

import pytest
from hubs import (
    ORACLE,
    SERIES,
    SETTINGS,
    oracle,
    said,
    saturday,
    series,
)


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
        (5, {"target_end_date": "2024-01-28"}, "date-off-grid", "Write 2024-02-03"),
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
