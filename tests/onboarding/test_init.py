import json
import random
import tomllib

import pytest
from hubdata.connect_target_data import connect_target_data
from hubdata.create_hub_schema import create_hub_schema
from hubdata.create_target_data_schema import TargetType, create_target_data_schema
from hubs import ORACLE, SERIES, SETTINGS, TARGET_CONFIG, TASKS, Hub, git, oracle, saturday, series

import hubvet
from hubvet.onboarding.origin import PLACEHOLDER, installed_origin
from hubvet.options import Options
from hubvet.read.revision import open_hub
from hubvet.trees.folder import FolderTree

WORKFLOW = ".github/workflows/hubvet.yml"
ARROW_NAMES = {
    "character": "string",
    "double": "double",
    "integer": "int32",
    "logical": "bool",
    "Date": "date32[day]",
}


def survey(root):
    tree = FolderTree(root)
    return open_hub(tree, Options())


def test_init_writes_a_workflow_and_a_config_that_changes_nothing(full_hub, cli):
    full_hub.write(SERIES, series(as_of=saturday(6), fips="01", weight="1", note="a"))
    status, out, _ = cli("init", full_hub.root)
    assert (status, "\nPASS" in out, "hubvet replay" in out.splitlines()[-1]) == (0, True, True)
    assert f"uses: {installed_origin().action}" in (full_hub / WORKFLOW).read_text()
    config = json.loads((full_hub / TARGET_CONFIG).read_text())
    assert config["time-series"] == {
        "non_task_id_schema": {"fips": "character", "weight": "double", "note": "character"}
    }
    assert (config["versioned"], config["oracle-output"]) == (
        True,
        {"versioned": False, "has_output_type_ids": True},
    )
    assert {finding.rule for finding in full_hub.check().findings} == {"oracle-behind"}


def test_init_overwrites_nothing_unasked(hub, cli):
    hub.put(WORKFLOW, "mine")
    hub.declare()
    declared = (hub / TARGET_CONFIG).read_text()
    assert "Kept" in cli("init", hub.root)[1]
    assert (hub / WORKFLOW).read_text() == "mine"
    cli("init", hub.root, "--force", "--action", "org/hubvet@main")
    assert "uses: org/hubvet@main" in (hub / WORKFLOW).read_text()
    assert (hub / TARGET_CONFIG).read_text() == declared


def test_no_config_for_an_older_schema_or_at_the_cost_of_the_verdict(full_hub, cli):
    full_hub.rename("target_end_date", "date")
    assert "Did not write hub-config/target-data.json, because" in cli("init", full_hub.root)[1]
    full_hub.write(SERIES, series())
    full_hub.put(TASKS, (full_hub / TASKS).read_text().replace("v6.0.0", "v5.0.0"))
    cli("init", full_hub.root)
    assert not (full_hub / TARGET_CONFIG).exists()


def test_init_in_a_subfolder(tmp_path, cli):
    hub = Hub(tmp_path / "flu")
    git(tmp_path, "init", "-q")
    cli("init", hub.root)
    assert 'hub-path: "flu"' in (tmp_path / WORKFLOW).read_text()


def test_the_settings_that_init_suggests_work(hub, cli):
    hub.append(series()[0] | {"location": "Unknown"}, series()[0] | {"location": "1"})
    hub.put("target-data/count.csv", f"date,location,value\n{saturday(0)},US,3\n")
    toml = cli("init", hub.root)[1].partition("hubvet.toml:\n")[2].partition("To check teams")[0]
    assert tomllib.loads(toml)["extra-values"] == {"location": ["Unknown"]}
    hub.put(SETTINGS, toml)
    assert hub.only("unknown-value").line == 39
    (gap,) = hub.check().not_checked
    assert gap.path == "target-data/count.csv" and "not searched for odd values" in gap.reason


@pytest.mark.parametrize(
    "values",
    [[1, 2], [1, 2.5], ["1", "2"], ["2024-01-06"], ["2024-01-06", "x"], [1, "x"], ["NA", 1], None],
)
@pytest.mark.parametrize(
    "outputs", [("quantile", "mean", "cdf", "median"), ("mean", "median"), ("cdf", "pmf")]
)
def test_types_are_those_that_hubdata_derives(hub, values, outputs):
    def change(task):
        task["task_ids"]["group"] = {"required": None, "optional": values}
        task["output_type"] = {
            name: own for name, own in task["output_type"].items() if name in outputs
        }

    hub.edit_tasks(change)
    theirs = create_hub_schema(json.loads((hub / TASKS).read_text()))
    model = survey(hub.root).config.hub.model
    ours = model.task_ids | {"output_type_id": model.id_type, "value": model.value_type}
    assert {name: ARROW_NAMES[due] for name, due in ours.items()} == {
        name: str(theirs.field(name).type) for name in ours
    }


@pytest.mark.parametrize(
    "form", ["csv", "parquet", ("target",), ("location", "target_end_date")], ids=str
)
@pytest.mark.parametrize("declared", [True, False])
def test_what_hubvet_accepts_hubdata_opens(hub, cli, form, declared):
    hub.put("hub-config/admin.json", '{"file_format": ["csv"]}')
    hub.put("hub-config/model-metadata-schema.json", '{"properties": {"model_id": {}}}')
    (hub / "model-output").mkdir()
    hub.store("time-series", series(as_of=saturday(6), note="a"), form)
    hub.store("oracle-output", oracle(), form)
    if form == "csv":
        hub.encode("utf-8-sig", ORACLE)
    if declared:
        cli("init", hub.root)
    report = hub.check()
    assert {finding.rule for finding in report.findings} <= {"oracle-behind"}
    for kind, summary, dataset in zip(
        TargetType, report.datasets, survey(hub.root).datasets, strict=True
    ):
        assert connect_target_data(hub.root, kind).to_table().num_rows == summary.rows_checked
        if declared:
            theirs = {
                field.name: str(field.type) for field in create_target_data_schema(hub.root, kind)
            }
            assert {name: ARROW_NAMES[due] for name, due in dataset.shape.types.items()} == theirs


def test_the_placeholder_is_a_name_that_nobody_can_take(hub, cli):
    assert "." in PLACEHOLDER.partition("/")[0]
    assert "placeholder" in cli("init", hub.root, "--action", PLACEHOLDER)[1]


@pytest.mark.parametrize(
    ("url", "action"),
    [
        ("https://github.com/my-org/hubvet.git", "my-org/hubvet@abc"),
        ("ssh://git@github.com/my-org/vet", "my-org/vet@abc"),
        ("https://github.com.example/my-org/hubvet", PLACEHOLDER),
    ],
)
def test_the_action_is_where_hubvet_was_installed_from(tmp_path, monkeypatch, url, action):
    (record := tmp_path / "hubvet-9.dist-info").mkdir()
    (record / "METADATA").write_text("Name: hubvet\nVersion: 9\n")
    origin = {"url": url, "vcs_info": {"commit_id": "abc"}}
    (record / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.syspath_prepend(tmp_path)
    assert installed_origin().action == action


@pytest.mark.parametrize("is_released", [False, True])
def test_a_release_is_pinned_or_the_cost_is_told(full_hub, cli, tmp_path, monkeypatch, is_released):
    origin, clone = tmp_path / "origin", tmp_path / "clone"
    git(tmp_path, "init", "-qb", "main", origin)
    git(origin, "commit", "-qm", "main", "--allow-empty")
    git(origin, "switch", "-q", "--detach")
    git(origin, "commit", "-qm", "release", "--allow-empty")
    git(origin, "tag", f"v{hubvet.__version__}" if is_released else "v0.0.1")
    git(origin, "switch", "-q", "main")
    git(tmp_path, "clone", "-q", origin, clone)
    git(clone, "remote", "set-url", "origin", "https://github.com/my-org/hubvet")
    (record := tmp_path / "hubvet-9.dist-info").mkdir()
    (record / "METADATA").write_text("Name: hubvet\nVersion: 9\n")
    (record / "direct_url.json").write_text(json.dumps({"url": clone.as_uri()}))
    monkeypatch.syspath_prepend(tmp_path)
    assert ("build its image" in cli("init", full_hub.root)[1]) != is_released
    commit = git(clone, "rev-parse", f"v{hubvet.__version__}" if is_released else "HEAD")
    assert f"my-org/hubvet@{commit}" in (full_hub / WORKFLOW).read_text()


OLD_FAULTS = {
    "a duplicate": lambda hub: hub.append(hub.rows()[0] | {"observation": "7"}),
    "an unknown place": lambda hub: hub.set(3, location="XX"),
    "a stray column": lambda hub: hub.map(lambda row: {"note": "x"}, ORACLE),
    "another date column": lambda hub: hub.rename("target_end_date", "date"),
    "a word for a number": lambda hub: hub.set(4, observation="many"),
    "as_of on the oracle alone": lambda hub: hub.map(lambda row: {"as_of": saturday(7)}, ORACLE),
}


@pytest.mark.parametrize("seed", range(12))
def test_inits_own_pull_request_passes_whatever_the_hub_had(full_hub, cli, seed):
    for name in random.Random(seed).sample(sorted(OLD_FAULTS), 2):
        OLD_FAULTS[name](full_hub)
    full_hub.commit()
    assert cli("init", full_hub.root)[0] == 0
    assert full_hub.check().ok


def test_a_column_that_restates_the_date_is_no_key(hub, cli):
    rows = [r | {"yearweek": f"2024-W{int(r['target_end_date'][-2:]):02}"} for r in series(4)]
    hub.remove(SERIES)
    hub.write("target-data/latest.csv", [*rows, rows[0] | {"yearweek": "2024-W52"}])
    cli("init", hub.root)
    settings = (hub / SETTINGS).read_text() if (hub / SETTINGS).exists() else ""
    assert "yearweek" not in settings
    assert "duplicate-row" in dict(hub.found())


@pytest.mark.parametrize("command", ["check", "fix", "init", "replay"])
def test_every_command_finds_the_hub_from_a_subfolder(hub, cli, monkeypatch, command):
    hub.commit()
    monkeypatch.chdir(hub / "target-data")
    assert cli(command)[0] == 0
