"""Config files that are well formed, but can't be what was meant."""

import copy
import json
import re

import pytest
from hubs import ADMIN, TASKS, admin, output, said, saturday, tasks

ROUND = "rounds.0"
TASK = f"{ROUND}.model_tasks.0"
LOCATION, QUANTILE = f"{TASK}.task_ids.location", f"{TASK}.output_type.quantile"
GONE = object()


def edited(document, path, value):
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    node = document
    for key in parents:
        node = node[key]
    if value is GONE:
        del node[last]
    else:
        node[last] = value(copy.deepcopy(node[last])) if callable(value) else value
    return json.dumps(document, indent=2)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (LOCATION, {"required": ["US", "01", "02"], "optinal": ["03"]}, '"optional"'),
        (f"{QUANTILE}.value", {"type": "double", "minimun": 0}, '"minimum"'),
        (f"{TASK}.target_metadata.0.target_name", GONE, "target_name"),
        (f"{ROUND}.submissions_due", GONE, "submissions_due"),
        (f"{QUANTILE}.output_type_id.required", [0.25, 75], "from 0 to 1"),
        (f"{LOCATION}.required", ["US"], "both required and optional"),
        (f"{LOCATION}.optional", lambda own: [*own, "01"], "listed twice"),
        ("rounds", lambda own: own * 2, "is also that of"),
        (f"{TASK}.task_ids.reference_date.optional", lambda own: own[1:], saturday(0)),
        (f"{ROUND}.model_tasks", lambda own: [*own, own[0]], "overlaps"),
        (f"{TASK}.task_ids.target.optional", ["count", "deaths"], "target_metadata"),
        (f"{ROUND}.submissions_due.start", 2, "before it starts"),
        (f"{QUANTILE}.value.maximum", -1, "is over maximum"),
        (f"{ROUND}.submissions_due.relative_to", "reference_dat", '"reference_date"'),
        (f"{ROUND}.round_id", "referencedate", '"reference_date"'),
        ("derived_task_ids", ["target_enddate"], '"target_end_date"'),
        (f"{TASK}.task_ids.model_id", {"required": None, "optional": None}, "reserved"),
        (f"{TASK}.task_ids.age", {"required": None, "optional": None}, "null in every model task"),
        (f"{LOCATION}.optional.0", " US ", '"US"'),
        (f"{LOCATION}.optional.0", "us", '"US"'),
        (f"{TASK}.task_ids.target_end_date.optional.2", "1/20/2024", saturday(2)),
    ],
)
def test_an_edit_of_tasks_that_makes_no_sense_blocks_once(hub, path, value, words):
    hub.commit()
    hub.put(TASKS, edited(tasks(), path, value))
    finding = hub.only("config-invalid")
    assert finding.blocking and finding.line and finding.json_path
    assert words in said(finding)
    hub.commit()
    hub.put(TASKS, (hub / TASKS).read_text().replace('"week"', '"week" '))
    assert hub.check().ok, "the base had the fault"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [("timezone", "America/NewYork", "America/New_York"), ("file_format", ["parqet"], "parquet")],
)
def test_an_unknown_zone_or_format(hub, key, value, words):
    hub.commit()
    hub.put(ADMIN, edited(admin(), key, value))
    assert words in said(hub.only("config-invalid"))


def test_a_metadata_schema_that_is_no_schema(hub):
    hub.commit()
    hub.put(
        "hub-config/model-metadata-schema.json", '{"properties": {"model_id": {"type": "strng"}}}'
    )
    assert '"string"' in said(hub.only("config-invalid"))


def test_the_data_is_still_checked(hub):
    hub.commit()
    hub.put(TASKS, edited(tasks(), f"{LOCATION}.required", ["US"]))
    hub.set(3, observation="many")
    assert [rule for rule, _ in hub.found()] == ["column-type", "config-invalid"]


def test_dates_in_another_form_are_blamed_on_tasks_json_alone(full_hub):
    full_hub.commit()
    text = (full_hub / TASKS).read_text()
    full_hub.put(TASKS, re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\2/\3/\1", text))
    assert {f.path for f in full_hub.check().findings if f.blocking} == {TASKS}


def test_round_ids_must_fit_a_file_name(hub):
    hub.commit()
    hub.edit_tasks(lambda task: task["task_ids"]["reference_date"].update(optional=["round 1"]))
    assert any("neither a date nor" in f.message for f in hub.check().findings if f.blocking)


@pytest.mark.parametrize(
    ("fields", "ok"),
    [(["model_id"], True), (["team_abbr", "model_abbr"], True), (["team_abbr"], False)],
)
def test_a_metadata_schema_must_name_the_model(hub, fields, ok):
    hub.commit()
    schema = {"properties": {name: {"type": "string"} for name in fields}}
    hub.put("hub-config/model-metadata-schema.json", json.dumps(schema))
    assert hub.check().ok is ok


def test_mixing_schema_versions_blocks_once(hub):
    hub.commit()
    hub.put(ADMIN, json.dumps(admin()).replace("v6.0.0", "v5.0.0"))
    assert hub.only("config-invalid").blocking
    hub.commit()
    hub.put(ADMIN, json.dumps(admin() | {"name": "New"}).replace("v6.0.0", "v5.0.0"))
    assert hub.check().ok


def test_an_oracle_without_ids_cannot_score_a_pmf(hub):
    hub.commit()
    hub.declare(**{"oracle-output": {"has_output_type_ids": False}})
    assert "has_output_type_ids" in said(hub.only("config-invalid"))


def test_leaving_has_output_type_ids_out_is_the_same_finding(hub):
    hub.commit()
    hub.declare(**{"oracle-output": {"has_output_type_ids": False}})
    message = hub.only("config-invalid").message
    hub.declare(**{"oracle-output": {}})
    assert hub.only("config-invalid").message == message


@pytest.mark.parametrize(
    ("ids", "outputs", "overlaps"),
    [
        ({"location": ["US"]}, None, True),
        ({"target_end_date": ["2030-01-05"]}, None, True),
        ({"location": ["03"]}, None, False),
        ({}, {"median": output(None)}, False),
        ({}, {"quantile": output([0.5])}, False),
    ],
    ids=["fewer places", "a derived task ID", "other places", "other types", "other levels"],
)
def test_two_model_tasks_that_one_row_could_belong_to(hub, ids, outputs, overlaps):
    document = tasks() | {"derived_task_ids": ["target_end_date"]}
    second = tasks()["rounds"][0]["model_tasks"][0]
    for name, values in ids.items():
        second["task_ids"][name]["optional"] = values
    second["output_type"] = outputs or second["output_type"]
    document["rounds"][0]["model_tasks"].append(second)
    hub.put(TASKS, json.dumps(document))
    errors = [f.message for f in hub.check().findings if f.rule == "config-invalid"]
    assert ["could belong to either" in message for message in errors] == [True] * overlaps
