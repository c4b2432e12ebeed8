import json
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from hubs import ADMIN, SERIES, SETTINGS, TARGET_CONFIG, TASKS, admin, said, series, tasks


def test_a_valid_hub_has_no_findings(full_hub):
    full_hub.write(SERIES, series(3))
    assert full_hub.check().findings == []
    full_hub.declare()
    assert full_hub.check().findings == []


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ('{\n "a": 1\n "b": 2\n}', 3, "missing comma"),
        ('{\n "a": 1,\n}', (2, 3), "trailing comma"),
        ("{\n \u201ca\u201d: 1}", 2, "curly"),
        ('{\n\xa0"a": 1}', 2, "no-break"),
        ('{\n "a": True}', 2, "true, false"),
        ('{\n "a": [1', 2, "cut short"),
        ('{\n<<<<<<< HEAD\n"a": 1\n=======\n}', 2, "conflict"),
        ("```json\n{}\n```", 1, "code fence"),
        ('{\n"a": "表"}'.encode("cp932"), 2, "not UTF-8"),
        ("[]", 1, "no JSON object"),
        ("", None, "empty"),
        ("[" * 101 + "]" * 101, 1, "limit of 100"),
        ("[" * 100_000, 1, "limit of 100"),
    ],
)
def test_broken_json_is_named_and_the_data_still_checked(hub, text, line, words):
    hub.put(TARGET_CONFIG, text)
    finding = hub.only("config-invalid")
    assert finding.path == TARGET_CONFIG
    assert finding.line in (line if isinstance(line, tuple) else (line,))
    assert words in said(finding)
    hub.set(3, location="XX")
    assert ("unknown-value", 3) in hub.found()


def test_a_fault_has_its_line_and_json_path(hub):
    hub.edit_tasks(
        lambda task: task["output_type"].get("mean", {}).get("value", {}).update(minimum="zero")
    )
    finding = hub.only("config-invalid")
    assert finding.json_path == "$.rounds[0].model_tasks[0].output_type.mean.value.minimum"
    assert '"zero"' in (hub / TASKS).read_text().splitlines()[finding.line - 1]
    assert hub.check().datasets[0].rows_checked == 36


def test_without_usable_tasks_nothing_passes(hub):
    hub.put(TASKS, "{}")
    hub.commit()
    hub.set(2, observation="7")
    report = hub.check()
    assert not report.ok
    assert "rounds" in report.findings[0].message
    assert "tasks.json" in report.not_checked[0].reason


def test_a_key_twice(hub):
    hub.put(
        TARGET_CONFIG,
        '{"date_col": "a",\n"observable_unit": ["location", "target"],\n"date_col": '
        '"target_end_date"}',
    )
    assert hub.found() == [("config-invalid", 3)]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"observable_unit": ["target_end_date", "locaton"]}, 'Did you mean "location"'),
        ({"date_col": "horizon"}, "not dates"),
        ({"time-series": {"non_task_id_schema": {"as_of": "Date"}}}, "reserved"),
        ({"date_col": "observation"}, "a column of dates"),
        ({"versioned": "yes"}, "true or false"),
    ],
)
def test_target_config_must_fit_the_tasks(hub, more, words):
    hub.declare(**more)
    assert words in said(hub.only("config-invalid"))


def test_old_schema_habits_are_understood(full_hub):
    def as_v2(task):
        task["target_metadata"][0]["target_keys"]["target"] = task["task_ids"]["target"]["optional"]
        task["stray"] = 1
        for name, output in task["output_type"].items():
            ids = output["output_type_id"]["required"]
            output["output_type_id"] = {
                "required": None,
                "optional": ["NA"] if name == "mean" else ids,
            }

    full_hub.edit_tasks(as_v2)
    assert full_hub.found() == []


@pytest.mark.parametrize("path", [TASKS, SETTINGS])
def test_configs_as_windows_saves_them(hub, path):
    hub.put(SETTINGS, '[rules]\nbelow-minimum = "off"\n')
    hub.set(2, observation="-1")
    text = (hub / path).read_text().replace("\n", "\r\n")
    hub.put(path, text.encode("utf-8-sig"))
    assert hub.found() == []
    hub.put(path, text.encode("utf-16"))
    assert "UTF-16" in hub.only("config-invalid").message


@pytest.mark.parametrize(
    ("toml", "line", "words"),
    [
        ('\ndate_col = "x"', 2, 'Did you mean "date-col"'),
        ('[rules]\nno-rows = "off"\nduplicate-rows = "off"', 3, 'Did you mean "duplicate-row"'),
        ('[rules]\nno-rows = "loud"', 2, "'off'"),
        ("fail-on = error", 1, "quotes"),
        ('[extra-values]\nlocations = ["x"]', 2, 'Did you mean "location"'),
        ('[population]\nfile = "../people.csv"\ntargets = ["count"]', 2, "inside the hub"),
        (
            '[[datasets]]\npath = "target-data/*"\nkind = "time-series"\n[[datasets]]\npath '
            '= "/b"\nkind '
            '= "time-series"',
            5,
            "inside",
        ),
        ('[population]\nfile = "people.csv"\ntargets = ["count"]', None, "missing"),
    ],
)
def test_faulty_settings(hub, toml, line, words):
    hub.put(SETTINGS, toml)
    finding = hub.only("config-invalid")
    assert (finding.path, finding.line) == (SETTINGS, line)
    assert words in said(finding)


def test_sound_settings_hold_beside_a_faulty_one_and_options_override_them(hub):
    hub.put(SETTINGS, 'typo = 1\nfail-on = "never"\nna = ["-"]\n[rules]\nbelow-minimum = "error"')
    hub.set(2, observation="-")
    hub.set(3, observation="-1")
    report = hub.check()
    assert [(f.rule, f.severity) for f in report.findings] == [
        ("config-invalid", "error"),
        ("below-minimum", "error"),
    ]
    assert report.ok
    assert not hub.check(fail_on="error").ok


def test_output_type_id_datatype_setting(full_hub):
    full_hub.put(SETTINGS, 'output-type-id-datatype = "double"')
    assert full_hub.found() == [("column-type", 32)]


@pytest.fixture
def schemas(tmp_path):
    round_ = {"properties": {"round_id": {"const": "origin_date"}}}
    schema = {"properties": {"rounds": {"items": round_}}}
    (tmp_path / "schemas/v6.0.0").mkdir(parents=True)
    (tmp_path / "schemas/v6.0.0/tasks-schema.json").write_text(json.dumps(schema))
    return tmp_path / "schemas"


def test_schemas_from_a_folder(hub, schemas):
    finding = hub.only("config-invalid", schemas=schemas)
    assert finding.json_path == "$.rounds[0].round_id"
    assert "reference_date" in (hub / TASKS).read_text().splitlines()[finding.line - 1]


def test_schemas_come_from_the_given_host_whatever_the_config_names(hub, schemas):
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=schemas))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    try:
        assert "breaks schema v6.0.0" in hub.only("config-invalid", schemas=url).message
        for path, document in ((TASKS, tasks()), (ADMIN, admin())):
            hub.put(path, json.dumps(document).replace("v6.0.0", "v9.0.0"))
        report = hub.check(schemas=url)
    finally:
        server.shutdown()
        server.server_close()
    assert report.ok
    assert "404" in report.not_checked[0].reason


def test_an_old_schema_fault_is_inherited(hub, schemas):
    hub.commit()
    hub.edit_tasks(lambda task: task["task_ids"]["location"]["optional"].append("04"))
    assert not hub.only("config-invalid", schemas=schemas).new


def test_comments_leave_the_config_usable(hub):
    hub.insert(2, '  // one "round" /* a season', TASKS)
    hub.insert(4, "  /* see\n the notes */", TASKS)
    hub.set(2, location="XX")
    assert hub.found() == [("config-invalid", 2), ("unknown-value", 2)]


def test_admin_json_is_needed(hub):
    hub.remove("hub-config/admin.json")
    assert hub.only("config-invalid").path == "hub-config/admin.json"
