"""Forecast submissions and model metadata."""

import gzip
import io
import json
import zipfile

import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
from forecasts import (
    ABOUT,
    CLOSED,
    FILE,
    METADATA,
    OPEN,
    ROUND,
    SCHEMA,
    STEM,
    VALIDATIONS,
    as_table,
    at_base,
    forecast,
    opt_in,
)
from hubs import ADMIN, PROJECT, SERIES, SETTINGS, TASKS, git, said, saturday

import hubvet

PLUGINS = PROJECT / "examples/plugins"


@pytest.mark.parametrize(
    ("path", "rules"),
    [
        (f"model-output/north-trend/.{ROUND}-north-trend.csv", ["file-name"]),
        ("model-output/north-trend/.DS_Store", ["file-name"]),
        ("model-metadata/.DS_Store", ["file-format"]),
        ("model-output/north-trend/.gitkeep", []),
    ],
)
def test_a_dot_file_is_reported_and_may_be_deleted(hub, path, rules):
    hub.put(path, (hub / FILE).read_text())
    assert [finding.rule for finding in hub.check().findings] == rules
    hub.commit()
    hub.remove(path)
    assert hub.check(now=CLOSED).findings == []


def test_a_sound_submission_is_told_its_deadline_and_no_old_fault_of_the_data(hub, cli):
    at_base(hub, "target-data/oracle-output.csv", "junk")
    assert (hub.check().findings, hub.check().datasets[0].rows_checked) == ([], 44)
    out = cli("check", hub.root, "--base", "main", "--submissions", "--now", OPEN)[1]
    assert f"closes on {saturday(3, -3)} at 23:59:59 (America/New_York)" in out


def test_submissions_are_off_unless_asked_for_and_a_change_cannot_turn_them_off(hub):
    hub.set(2, FILE, value="-1")
    assert hub.check(submissions=None).skipped
    at_base(hub, SETTINGS, "[submissions]\ncheck = true")
    hub.remove(SETTINGS)
    assert (hub.check(submissions=None).ok, hub.check(submissions=False).ok) == (False, True)


def test_one_report_for_both_with_a_severity_for_each_kind(hub, cli):
    hub.set(2, FILE, value="-1")
    hub.set(20, SERIES, observation="-1")
    found = {(f.path, f.severity) for f in hub.check().findings if f.rule == "below-minimum"}
    assert found == {(FILE, "error"), (SERIES, "warning")}
    assert "warning, but error in submissions" in cli("rules", "below-minimum")[1]


@pytest.mark.parametrize(
    ("line", "cells", "rule", "words"),
    [
        (2, {"location": "us"}, "unknown-value", '"US"'),
        (4, {"location": "NA"}, "unknown-value", "missing"),
        (4, {"horizon": "7"}, "unknown-value", "this round"),
        (4, {"target_end_date": saturday(9)}, "unknown-value", saturday(9)),
        (4, {"target": "level"}, "unknown-combination", '"mean"'),
        (
            4,
            {"reference_date": saturday(2), "target_end_date": saturday(2)},
            "round-mismatch",
            ROUND,
        ),
        (2, {"output_type_id": "0.250"}, "output-type-id", '"0.25"'),
        (4, {"output_type_id": "0.5"}, "output-type-id", "must have none"),
        (5, {"output_type_id": "NA"}, "output-type-id", "no output_type_id"),
        (3, {"value": "many"}, "column-type", "many"),
        (3, {"value": ""}, "missing-value", "missing"),
        (10, {"value": "NA"}, "missing-value", "missing"),
        (3, {"value": "Inf"}, "non-finite", "Inf"),
        (5, {"value": "4000.5"}, "value-type", "whole"),
        (4, {"value": "-1"}, "below-minimum", "minimum of 0"),
        (9, {"value": "1.5"}, "above-maximum", "maximum of 1"),
        (3, {"value": "3999"}, "not-ascending", "from 4000 at 0.25 to 3999 at 0.75"),
        (8, {"value": "0.09"}, "not-ascending", "at 2.5"),
        (10, {"value": "0.5000001"}, "pmf-sum", "1.0000001"),
        (4, {"target_end_date": saturday(5)}, "horizon-mismatch", ROUND),
    ],
)
def test_one_faulty_cell_is_one_finding_at_its_line(hub, line, cells, rule, words):
    hub.set(line, FILE, **cells)
    finding = hub.only(rule)
    assert (finding.line, finding.blocking) == (line, rule != "horizon-mismatch")
    assert words in said(finding)


def dropping(**cells):
    return lambda hub: hub.keep(lambda row: not cells.items() <= row.items(), FILE)


def ids_as(spell):
    return lambda hub: hub.map(
        lambda r: {"output_type_id": spell(r)} if r["output_type"] == "sample" else {}, FILE
    )


def moved_to(path):
    return lambda hub: (hub.put(path, (hub / FILE).read_bytes()), hub.remove(FILE))


@pytest.mark.parametrize(
    ("spoil", "rule", "words"),
    [
        (
            dropping(location="01", output_type_id="0.75"),
            "missing-required",
            "location 01 lacks quantile 0.75 at target count, horizon 0 and 1.",
        ),
        (
            dropping(location="US", target="rate"),
            "missing-required",
            "location US lacks cdf 1, 2.5 and 10",
        ),
        (dropping(output_type_id="mid", horizon="0"), "missing-required", "lack pmf mid"),
        (
            dropping(output_type_id="01-2"),
            "sample-count",
            "1 sample, but tasks.json asks for 2 to 3",
        ),
        (
            dropping(output_type_id="01-2", horizon="1"),
            "sample-structure",
            'no row for horizon "1"',
        ),
        (
            ids_as(lambda row: row["output_type_id"] + row["horizon"]),
            "sample-structure",
            "only one horizon",
        ),
        (ids_as(lambda row: row["output_type_id"][-1]), "sample-coarser", "location"),
        (
            lambda hub: hub.append(forecast()[0] | {"value": "1"}, path=FILE),
            "duplicate-row",
            "conflicting",
        ),
        (lambda hub: hub.rename("value", "Value", FILE), "missing-column", "letter case"),
        (lambda hub: hub.rename("location", None, FILE), "missing-column", "location"),
        (lambda hub: hub.rename("output_type", None, FILE), "missing-column", "output_type"),
        (lambda hub: hub.map(lambda row: {"model": "x"}, FILE), "unexpected-column", "model"),
        (lambda hub: hub.write(FILE, forecast(), delimiter=";"), "csv-dialect", "semicolons"),
        (
            lambda hub: hub.lines(lambda lines: lines.__delitem__(slice(1, None)), FILE),
            "no-rows",
            "no rows",
        ),
        (
            moved_to("model-output/north-trend/forecast.csv"),
            "file-name",
            f"{ROUND}-north-trend.csv",
        ),
        (
            moved_to(FILE.replace("north-trend/", "")),
            "submission-path",
            "model-output/north-trend/",
        ),
        (moved_to(FILE.replace(ROUND, saturday(3, -3))), "unknown-round", ROUND),
        (moved_to(f"{STEM}.txt"), "file-format", "csv or parquet"),
        (
            lambda hub: hub.write(f"{STEM}.snappy.parquet", as_table(forecast())),
            "duplicate-submission",
            FILE,
        ),
        (lambda hub: hub.remove(METADATA), "metadata-missing", METADATA),
        (
            lambda hub: hub.put("model-metadata/old/a-b.yml", "model_id: a-b\nlicense: CC-BY-4.0"),
            "submission-path",
            "subfolder",
        ),
        (lambda hub: hub.put("model-metadata/a-b.txt", ""), "file-format", "a-b.yml"),
        (lambda hub: hub.put(ADMIN, (hub / ADMIN).read_text() + "\n"), "config-changed", "config"),
        (
            lambda hub: hub.map(
                lambda r: {"value": int(r["value"]) * 100} if r["target"] == "count" else {}, FILE
            ),
            "far-from-observed",
            "440,000, where the last observed values sum to 4,400",
        ),
    ],
)
def test_one_cause_is_one_finding(hub, spoil, rule, words):
    spoil(hub)
    assert words in said(hub.only(rule))


def test_a_misplaced_files_rows_are_checked_all_the_same(hub):
    hub.set(3, FILE, value="1")
    moved_to("model-output/forecast.csv")(hub)
    assert hub.found() == [("file-name", None), ("not-ascending", 3)]


def test_the_window_and_merged_files(hub):
    assert "closed" in hub.only("outside-window", now=CLOSED).message
    assert "opens" in hub.only("outside-window", now=saturday(1)).message
    hub.commit()
    hub.set(4, FILE, value="4001")
    hub.put(METADATA, ABOUT + "more: text\n")
    assert (hub.found(), hub.found(now=CLOSED)) == ([], [("file-modified", None)])
    at_base(hub, SETTINGS, "[submissions]\nedits-in-window = false")
    hub.only("file-modified")
    hub.remove(FILE)
    hub.remove(METADATA)
    assert [f.path for f in hub.check().findings] == [METADATA, FILE]


def test_without_a_base_every_file_is_checked_but_not_its_time(hub):
    hub.commit()
    hub.base = None
    hub.set(3, FILE, value="1")
    hub.only("not-ascending", now=f"{saturday(9)}T12:00:00Z")


def test_committed_changes_are_found_without_listing_other_models(hub):
    hub.commit()
    git(hub.root, "checkout", "-qb", "update")
    other = FILE.replace("north", "south")
    hub.write(other, forecast())
    hub.commit()
    assert [(f.rule, f.path) for f in hub.check().findings] == [("metadata-missing", other)]


def zipped(data, *names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("form", ["parquet", "arrow", "csv.gz", "csv.zip"])
def test_every_format(hub, form):
    hub.set(10, FILE, value="0.6")
    data, table, path = (hub / FILE).read_bytes(), as_table(hub.rows(FILE)), f"{STEM}.{form}"
    hub.remove(FILE)
    {
        "parquet": lambda: pq.write_table(table, hub / path),
        "arrow": lambda: feather.write_feather(table, hub / path),
        "csv.gz": lambda: hub.put(path, gzip.compress(data)),
        "csv.zip": lambda: hub.put(path, zipped(data, "a.csv")),
    }[form]()
    assert (("file-format", None) in hub.found()) == (form != "parquet")
    at_base(hub, ADMIN, (hub / ADMIN).read_text().replace('"csv"', '"csv", "arrow"'))
    at_base(hub, SETTINGS, "[submissions]\nzipped-csv = true")
    assert hub.only("pmf-sum").row == 9
    hub.put(path, (hub / path).read_bytes()[:100])
    hub.only("unreadable")


def test_a_stored_type_must_be_the_hubs(hub):
    hub.remove(FILE)
    table = as_table(forecast())
    hub.write(
        f"{STEM}.parquet", table.set_column(2, "horizon", table["horizon"].cast(pa.float64()))
    )
    assert hub.only("column-type").column == "horizon"


@pytest.mark.parametrize("form", ["csv.gz", "csv.zip", "arrow"])
def test_bombs_are_refused(hub, form):
    hub.remove(FILE)
    zeros = bytes(40_000_000)
    if form == "arrow":
        table = pa.table({"value": pa.repeat(0.0, 5_000_000)})
        feather.write_feather(table, hub / f"{STEM}.arrow", compression="zstd")
    else:
        hub.put(f"{STEM}.{form}", gzip.compress(zeros) if form == "csv.gz" else zipped(zeros, "a"))
    assert "unpacks to" in hub.only("unreadable", allow=["file-format"]).message


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (ABOUT.replace("CC-BY-4.0", "CC-BY"), 3, 'Did you mean "CC-BY-4.0"'),
        (ABOUT.replace("2024-01-01", "2024"), 4, "quotes"),
        (ABOUT.replace("license", "licence"), 1, "'license' is a required"),
        (ABOUT.replace("trend", "flat"), 1, '"north-flat"'),
        ("license: CC-BY-4.0", 1, "names no model"),
        (ABOUT + "note: a: b\n", 5, "not valid YAML"),
        (ABOUT + "since: again\n", 5, "twice"),
        (ABOUT + "x: &x [*x]\n", 5, "aliases"),
        (ABOUT + "x: " + "[" * 500 + "]" * 500, 5, "levels"),
        (ABOUT + "x: " + "[" * 5000, 5, "not valid YAML"),
        (ALIASES, 15, "aliases"),
        ("", 1, "no fields"),
    ],
    ids=range(12),
)
def test_faulty_metadata(hub, text, line, words):
    hub.put(METADATA, text)
    finding = hub.only("metadata-invalid")
    assert (finding.line, words in said(finding)) == (line, True), finding


def test_a_list_of_one_is_no_string(hub):
    hub.put(METADATA, ABOUT.replace("CC-BY-4.0", "[CC-BY-4.0]"))
    assert "license" in hub.only("metadata-invalid").message


def test_a_schemas_ref_is_never_fetched(hub, project):
    at_base(hub, SCHEMA, json.dumps({"$ref": f"{project.github.url}/schema.json"}))
    assert "schema" in hub.only("metadata-invalid").hint
    assert project.github.requests == []


@pytest.mark.parametrize("path", [SCHEMA, VALIDATIONS])
def test_submissions_need_their_config(hub, path):
    at_base(hub, path, "[")
    assert hub.only("config-invalid").path == path


def test_the_opt_in_checks_of_dates(hub):
    columns = "t0_colname: reference_date, t1_colname: target_end_date"
    opt_in(hub, "opt_check_tbl_horizon_timediff", columns)
    assert hub.found() == []
    opt_in(
        hub,
        "opt_check_tbl_horizon_timediff",
        f"{columns}, timediff: !expr 'lubridate::weeks(2)'",
        ROUND,
    )
    assert (hub.only("horizon-mismatch").count, hub.check().ok) == (22, False)
    opt_in(hub, "opt_check_tbl_col_timediff", f"{columns}, timediff: !expr 'days(7)'", saturday(4))
    assert hub.found() == []
    opt_in(hub, "opt_check_tbl_col_timediff", f"{columns}, timediff: !expr 'days(7)'")
    assert hub.only("horizon-mismatch").line == 2


@pytest.mark.parametrize(
    "targets", ["!expr \"list(target = 'count')\"", "!expr 'c(\"count\")'", "{ target: [count] }"]
)
def test_the_opt_in_check_of_populations(hub, targets):
    opt_in(hub, "opt_check_tbl_counts_lt_popn", f"targets: {targets}")
    assert hub.found() == []
    hub.set(3, FILE, value="9000")
    assert hub.only("above-population").line == 3
    hub.map(lambda row: {"location": "02"} if row["location"] == "01" else {}, FILE)
    assert hub.only("above-population").count == 11


def test_the_opt_in_limit_on_models(hub):
    opt_in(hub, "opt_check_metadata_team_max_model_n", "n_max: 1")
    assert hub.found() == []
    at_base(hub, "model-metadata/north-flat.yml", "")
    hub.only("too-many-models")


@pytest.mark.parametrize(
    ("function", "arguments"),
    [("our_own", ""), ("opt_check_tbl_counts_lt_popn", "targets: !expr 'system(1)'")],
)
def test_what_only_r_could_run_is_listed(hub, function, arguments):
    opt_in(hub, function, arguments)
    report = hub.check()
    assert (report.ok, [entry.path for entry in report.not_checked]) == (True, [VALIDATIONS])


def test_only_plugins_that_ask_get_submissions(hub):
    def by_clade(task):
        task["task_ids"]["clade"] = {"required": None, "optional": ["a", "b"]}

    hub.edit_tasks(by_clade)
    at_base(hub, TASKS, (hub / TASKS).read_bytes())
    means = [row for row in forecast() if row["output_type"] == "mean"]
    hub.write(FILE, [row | {"clade": clade, "value": "0.5"} for row in means for clade in "ab"])
    options = {
        "plugins": [PLUGINS / "clade_sums.py", PLUGINS / "whole_counts.py"],
        "allow": ["far-from-observed"],
    }
    assert hub.found(**options) == []
    hub.set(5, FILE, value="0.6")
    assert (hub.only("clade-sum", **options).line, hub.check(**options).ok) == (4, False)


def test_the_action_takes_submissions_and_never_passes_them_without_a_base(project):
    project.hub.put(SCHEMA, "{}")
    project.branch()
    project.hub.write(FILE, forecast()[:3])
    assert project.pull_request(submissions="true").rules == ["metadata-missing", "outside-window"]
    assert "the change is blocked" in project.github.comments[0]["body"]
    project.github.trouble("trees", 500)
    assert project.pull_request(submissions="true").status == 2


def test_a_parquet_file_is_measured_by_its_pages(hub):
    table = as_table(forecast()[:1] * 300)
    table = table.set_column(3, "location", pa.array(["x" * 2**20] * 300))
    hub.remove(FILE)
    for options in ({"use_dictionary": False}, {"dictionary_pagesize_limit": 2**22}):
        table = pa.concat_tables([table] * (8 if "dictionary_pagesize_limit" in options else 1))
        pq.write_table(table, hub / f"{STEM}.parquet", compression="zstd", **options)
        assert "unpacks to more than" in hub.only("unreadable").message


def test_a_tag_in_metadata_runs_nothing(hub):
    hub.put(METADATA, f"{ABOUT}x: !!python/object/apply:os.mkdir ['{hub / 'made'}']\n")
    assert (hub.found(), (hub / "made").exists()) == ([], False)


def test_a_hub_that_lists_no_rounds_is_told_to_be_at_fault(hub):
    hub.edit_tasks(lambda task: task["task_ids"]["reference_date"].update(optional=None))
    findings = hubvet.check(hub.root, submissions=True).findings
    (hint,) = (finding.hint for finding in findings if finding.rule == "unknown-round")
    assert "the hub's" in hint and '"reference_date"' in hint
