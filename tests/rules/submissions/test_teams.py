"""What a modeller would type, and what they might have saved."""

import json

import pytest
from forecasts import CLOSED, FILE, METADATA, ROUND, SCHEMA, at_base, forecast, opt_in
from hubs import SERIES, TASKS, git, said, saturday, series

FOLDER = "model-output/north-trend"


@pytest.mark.parametrize(
    ("folder", "arguments"),
    [
        (".", [FILE]),
        (".", [FOLDER]),
        (".", [FILE, METADATA]),
        (FOLDER, []),
        (FOLDER, [FILE.rpartition("/")[2]]),
        ("..", [f"hub/{FILE}"]),
    ],
)
def test_naming_a_forecast_checks_it_alone(hub, cli, monkeypatch, folder, arguments):
    hub.set(3, SERIES, observation="many")
    hub.commit()
    monkeypatch.chdir(hub / folder)
    status, out, _ = cli("check", *arguments, "--now", CLOSED)
    assert status == 0
    assert f"closed on {saturday(3, -3)}" in " ".join(out.split())
    hub.set(2, FILE, value="-1")
    status, out, _ = cli("check", *arguments)
    assert (status, "below-minimum" in out) == (1, True)


def test_paths_that_name_nothing_are_errors(hub, cli, tmp_path):
    (tmp_path / "loose.csv").write_text("value\n1\n")
    assert "is in no hub" in cli("check", tmp_path / "loose.csv")[2]
    assert cli("check", hub / "model-output/nobody")[0] == 2


@pytest.mark.parametrize("folder", ["", "model_output/north-trend/"])
def test_a_misplaced_forecast_is_not_nothing_to_check(hub, folder):
    hub.remove(FILE)
    hub.remove(METADATA)
    hub.write(f"{folder}{ROUND}-north-trend.csv", forecast())
    assert "submission-path" in [f.rule for f in hub.check().findings if f.blocking]


def test_a_base_that_is_head_is_pointed_out(hub, cli):
    hub.commit()
    assert "origin/main" in cli("check", hub.root, "--base", "main", "--submissions")[1]


@pytest.mark.parametrize(
    ("form", "text", "is_valid"),
    [
        ("email", "a@b.org", True),
        ("email", "none", False),
        ("email", "a@b.org, c@d.org", False),
        ("uri", "https://example.org/a?b", True),
        ("uri", "www.example.org", False),
        ("uri", "''", False),
    ],
)
def test_formats_in_metadata(hub, form, text, is_valid):
    at_base(hub, SCHEMA, json.dumps({"properties": {"own": {"type": "string", "format": form}}}))
    hub.put(METADATA, f"team_abbr: north\nmodel_abbr: trend\nown: {text}\n")
    assert hub.check().ok is is_valid


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, "boolean") for text in ("y", "N", "true\n---")),
        *((text, "string") for text in ("2024_10_01", "1:30", "0b1", "=", "!odd word")),
    ],
)
def test_yaml_is_read_as_r_reads_it(hub, text, kind):
    at_base(hub, SCHEMA, json.dumps({"properties": {"own": {"type": kind}}, "required": ["own"]}))
    hub.put(METADATA, f"---\nteam_abbr: north\nmodel_abbr: trend\nown: {text}\n")
    assert hub.found() == []


def test_metadata_under_both_extensions(hub):
    hub.put(METADATA.replace(".yml", ".yaml"), (hub / METADATA).read_text())
    assert any(".yaml" in said(f) or ".yml" in said(f) for f in hub.check().findings)


def test_an_id_that_is_text_must_be_spelt_as_configured(hub):
    hub.set(2, FILE, output_type_id="0.25000000000000006")
    assert any('"0.25"' in said(f) for f in hub.check().findings if f.blocking)


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        ("opt_check_tbl_counts_lt_popn", "targets: {target: [cuont]}", '"count"'),
        ("opt_check_tbl_counts_lt_popn", "location_col: place", "task ID"),
        ("opt_check_tbl_count_lt_popn", "", "opt_check_tbl_counts_lt_popn"),
        (
            "opt_check_tbl_horizon_timediff",
            "t0_colname: reference_date, t1_colname: target_end_date, timediff: 7",
            "no period",
        ),
    ],
)
def test_a_misspelt_check_blocks_what_it_was_to_guard(hub, function, arguments, words):
    opt_in(hub, function, arguments)
    finding = hub.only("config-invalid")
    assert finding.blocking and words in said(finding)


def test_an_undeclared_derived_date_gets_one_hint(hub):
    document = json.loads((hub / TASKS).read_text())
    del document["derived_task_ids"]
    for task in document["rounds"][0]["model_tasks"]:
        task["task_ids"]["horizon"] = {"required": [0, 1], "optional": None}
    at_base(hub, TASKS, json.dumps(document))
    assert "derived_task_ids" in hub.only("config-invalid").hint
    assert hub.check().ok


def test_one_location_far_from_what_was_observed(hub):
    def shrink(row):
        is_wrong = (row["location"], row["target"]) == ("01", "count")
        return {"value": str(int(row["value"]) // 20)} if is_wrong else {}

    hub.map(lambda row: {"observation": "400"} if row["location"] == "01" else {})
    git(hub.root, "commit", "-qam", "a level series")
    assert hub.found() == []
    hub.map(shrink, FILE)
    assert 'location "01"' in hub.only("far-from-observed").message


def test_shares_that_do_not_sum_to_one(hub):
    def make_shares(task):
        task["task_ids"]["clade"] = {"required": ["A", "B"], "optional": None}
        task["target_metadata"][0]["target_type"] = "compositional"
        task["output_type"] = {"mean": {"output_type_id": {"required": None}, "value": {}}}

    hub.edit_tasks(make_shares)
    at_base(hub, TASKS, (hub / TASKS).read_text())
    means = [row for row in forecast() if row["output_type"] == "mean"]
    hub.write(FILE, [row | {"clade": clade, "value": "0.5"} for row in means for clade in "AB"])
    assert hub.found() == []
    hub.set(4, FILE, value="0.1")
    assert "sum to 0.6 over clade" in hub.only("shares-sum").message


def test_a_committed_link_in_place_of_the_output_folder_is_no_forecast(hub):
    hub.remove("model-output")
    hub.remove(METADATA)
    hub.put("forecasts/README.md", "Forecasts go here.\n")
    (hub / "model-output").symlink_to("forecasts")
    git(hub.root, "checkout", "-qb", "link")
    git(hub.root, "add", "-A")
    git(hub.root, "commit", "-qm", "Link the folder")
    assert hub.check().skipped


@pytest.mark.parametrize(("factor", "is_far"), [(1 / 7, True), (7, True), (0.5, False), (2, False)])
def test_a_forecast_that_is_off_in_every_place_is_told_as_that(hub, factor, is_far):
    levels = {"US": 4000, "01": 400, "02": 40}
    rows = [row for row in series(12) if row["target"] == "count"]
    for number, row in enumerate(rows):
        week = number % 12
        row["target_end_date"] = saturday(week - 9)
        row["observation"] = round(levels[row["location"]] * 1.25 ** (week - 11))
    hub.write(SERIES, rows)
    nation = [row for row in forecast() if row["location"] == "US" and row["output_type"] == "mean"]
    own = [r | {"location": p, "value": levels[p] * factor} for p in levels for r in nation]
    hub.write(FILE, own)
    far = [finding for finding in hub.check().findings if finding.rule == "far-from-observed"]
    assert [(f.count, "3 of the 3 series" in f.message) for f in far] == [(3, True)] * is_far


def test_a_derived_task_id_must_fit_its_own_model_task(hub):
    def shorten(task):
        if "cdf" in task["output_type"]:
            task["task_ids"]["target_end_date"]["optional"].remove(saturday(4))

    hub.edit_tasks(shorten)
    assert "unknown-combination" in dict(hub.found())
