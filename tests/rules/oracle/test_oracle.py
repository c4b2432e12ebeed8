import copy
import json

import pyarrow as pa
import pytest
from hubs import (
    ORACLE,
    TASKS,
    oracle,
    said,
    saturday,
    snapshot,
    tasks,
    typed,
)
from pyarrow import feather


def forecasts():
    rows = [
        row | {"reference_date": saturday(1), "value": row.pop("oracle_value")} for row in oracle()
    ]
    rows = [
        row | {"output_type_id": "0.25"} if row["output_type"] == "quantile" else row
        for row in rows
    ]
    return [*rows, rows[0] | {"target_end_date": saturday(3)}]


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
    assert ([own.rule for own in report.findings], len(report.not_checked)) == (
        ["oracle-behind"],
        3,
    )


def test_each_round_has_its_own_categories(full_hub):
    document = tasks()
    later = copy.deepcopy(document["rounds"][0])
    for round_, weeks in ((document["rounds"][0], [1]), (later, [2])):
        round_["model_tasks"][2]["task_ids"]["target_end_date"]["optional"] = [
            *map(saturday, weeks)
        ]
    later |= {"round_id_from_variable": False, "round_id": "later"}
    later["model_tasks"][2]["output_type"]["pmf"]["output_type_id"]["required"].append("extreme")
    full_hub.put(TASKS, json.dumps(document | {"rounds": [*document["rounds"], later]}))
    finding = full_hub.only("incomplete-distribution")
    assert (finding.line, finding.count) == (35, 3)
