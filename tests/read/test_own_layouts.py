"""Files of a hub's own design: declared, recognised, set up by init, and replayed."""

import json
import tomllib

import pytest
from hubs import SERIES, SETTINGS, git, saturday, series

from hubvet.trees.patterns import PathPattern

RENAME = 'rename = { truth_date = "target_end_date", value = "observation" }\n'
WIDE = "target-data/season_2023_2024/weekly.csv"


def declaration(path, more=RENAME):
    return f'[[datasets]]\npath = "{path}"\nkind = "time-series"\n{more}'


def long(weeks, target=None, **more):
    return [
        ({} if target else {"target": row["target"]})
        | {
            "location": row["location"],
            "truth_date": row["target_end_date"],
            "year_week": "2024-W01",
        }
        | {"value": row["observation"], **more}
        for row in series(weeks)
        if target in (None, row["target"])
    ]


def wide(weeks):
    rows = series(weeks)
    return [
        {"time": count["target_end_date"], "geo_value": count["location"], "geo_type": "state"}
        | {"count": count["observation"], "rate": rate["observation"]}
        for count, rate in zip(rows[: len(rows) // 2], rows[len(rows) // 2 :], strict=True)
    ]


def dated(weeks, name="count", source="agency"):
    return f"target-data/{source}/snapshots/{saturday(weeks - 1, 4)}-{name}.csv"


@pytest.fixture
def hub(hub):
    hub.remove(SERIES)
    return hub


@pytest.mark.parametrize(
    ("pattern", "path", "cells"),
    [
        ("a/**/b.csv", "a/b.csv", {}),
        ("a/**/b.csv", "a/x/y/b.csv", {}),
        ("a/*/b.csv", "a/x/y/b.csv", None),
        ("a/**", "a/x/y.csv", {}),
        ("a/{as_of}-*.csv", "a/2024-01-10-ili-rate.csv", {"as_of": "2024-01-10"}),
        ("a/*_{as_of}.csv", "a/ili_rate_20240110.csv", {"as_of": "20240110"}),
        ("a/{location}/{target}.csv", "a/01/wk inc.csv", {"location": "01", "target": "wk inc"}),
        ("a/[xy]?.csv", "a/x1.csv", {}),
    ],
)
def test_patterns(pattern, path, cells):
    assert PathPattern(pattern).cells(path) == cells


def test_dated_files_are_one_versioned_dataset(hub):
    hub.put(SETTINGS, declaration("target-data/**/{as_of}-*.csv"))
    for weeks in (3, 4, 5):
        hub.write(dated(weeks), long(weeks))
    hub.commit()
    hub.write(dated(6), long(6))
    assert (hub.found(), [(d.files, d.files_checked) for d in hub.check().datasets]) == (
        [],
        [(4, 1)],
    )
    hub.write(dated(6), long(5))
    assert hub.only("stale-snapshot").path == dated(6)
    hub.write(dated(6), long(6)[:-1])
    assert hub.only("lagging-series").path == dated(6)
    hub.remove(dated(6))
    hub.set(3, dated(3), value="7")
    assert (hub.only("history-changed").path, hub.found()[0][1]) == (dated(3), 3)


def test_a_name_that_gives_no_date(hub):
    hub.put(SETTINGS, declaration("target-data/{as_of}-count.csv"))
    hub.write("target-data/latest-count.csv", long(3))
    assert '"latest"' in hub.only("partition-path").message


@pytest.mark.parametrize(
    "settings",
    [
        declaration(
            WIDE,
            'rename = { time = "date", geo_value = "location" }\nwide = { count = "count", '
            'rate = "rate" }',
        ),
        "".join(
            declaration(
                WIDE,
                "rename = "
                f'{{ time = "date", geo_value = "location", {name} = "observation" }}\n'
                f'constants = {{ target = "{name}" }}\n',
            )
            for name in ("count", "rate")
        ),
    ],
    ids=["wide", "declared twice"],
)
def test_a_column_for_each_target(hub, cli, settings):
    hub.put(SETTINGS, settings)
    hub.write(WIDE, wide(6))
    hub.commit()
    hub.set(4, WIDE, rate="101")
    hub.set(9, WIDE, geo_value="1")
    hub.append(wide(6)[0], path=WIDE)
    found = {(f.rule, f.line, f.column, f.count) for f in hub.check().findings if f.blocking}
    assert found == {
        ("above-maximum", 4, "rate", 1),
        ("unknown-value", 9, "geo_value", 1),
        ("duplicate-row", 20, None, 1),
    }
    hub.set(4, WIDE, rate="2.5")
    cli("fix", hub.root, "--write")
    assert hub.rows(WIDE) == wide(6)
    hub.map(lambda row: {"rate": "NA"}, WIDE)
    assert '"rate"' in hub.only("data-lost").message


def test_a_declaration_that_matches_nothing(hub):
    hub.put(SETTINGS, declaration("target-data/latest.csv"))
    assert "latest.csv" in hub.only("unchecked-data").message


def test_a_column_that_tells_duplicates_apart_is_named(hub):
    hub.write("target-data/latest.csv", long(3, data_source="a") + long(3, data_source="b"))
    hub.put(SETTINGS, declaration("target-data/latest.csv"))
    hint = hub.only("duplicate-row").hint
    assert ('key = ["data_source"]' in hint, "delete" in hint.lower()) == (True, False)
    hub.put(SETTINGS, declaration("target-data/latest.csv") + 'key = ["data_source"]')
    assert hub.found() == []


def test_a_guess_says_what_it_assumed_and_never_blocks(hub, cli):
    hub.write(WIDE, wide(6))
    hub.commit()
    hub.set(3, WIDE, count="inf")
    report = hub.check(fail_on="warning")
    assert (report.ok, hub.only("non-finite").severity) == (True, "warning")
    assert '"geo_value" is location' in " ".join(cli("check", hub.root)[1].split())
    hub.put(WIDE, "a,b\n1,2\n")
    assert (hub.check().ok, ("missing-column", 1) in hub.found()) == (True, True)
    hub.remove(WIDE)
    assert hub.only("dataset-deleted", fail_on="warning").blocking is False


@pytest.mark.parametrize(
    ("name", "values", "target"),
    [
        ("target-hospital-admissions", "count", "wk inc flu hosp"),
        ("target-hospital-admissions", "rate", "wk flu hosp rate"),
        ("target-ed-visits-prop", "rate", "wk inc flu prop ed visits"),
        ("covid-hospital-admissions", "count", None),
        ("flu-deaths", "count", None),
        ("observed", "count", None),
    ],
)
def test_a_target_is_guessed_only_where_the_name_settles_it(hub, name, values, target):
    names = iter(["wk inc flu hosp", "wk flu hosp rate", "wk inc flu prop ed visits"])

    def rename(task):
        task["task_ids"]["target"]["optional"] = [own := next(names)]
        task["target_metadata"][0].update(
            target_id=own, target_keys={"target": own}, target_type="continuous"
        )

    hub.edit_tasks(rename)
    hub.write(f"target-data/{name}.csv", long(3, values))
    if target:
        assert f'target is "{target}"' in hub.check().datasets[0].assumed
    else:
        assert "target can't be told" in hub.only("unchecked-data").message


@pytest.mark.parametrize("form", ["text", "markdown", "github"])
@pytest.mark.parametrize("beside_a_series", [True, False])
def test_no_tick_for_data_that_was_not_checked(hub, cli, form, beside_a_series):
    hub.commit()
    if beside_a_series:
        hub.write(SERIES, series())
    hub.put("target-data/export.csv", "a,b\nx,y\n")
    hub.put("target-data/get.R", "1")
    status, out, _ = cli("check", hub.root, "--base", "main", "--format", form)
    assert (status, "export.csv" in out, "get.R" in out) == (0, True, False)
    assert "pass" not in out.lower()
    assert "✅" not in out


def own_hub(hub, weeks):
    for source in ("agency", "network"):
        for name in ("count", "rate"):
            hub.write(dated(weeks, name, source), long(weeks))
            hub.write(f"target-data/{source}/latest-{name}.csv", long(weeks))
    hub.write("target-data/latest-count.csv", long(weeks))
    hub.write(WIDE, [*wide(weeks), wide(weeks)[0] | {"geo_value": "region 1"}])


def test_init_declares_every_table_in_a_few_entries(hub, cli):
    for weeks in (3, 4, 5):
        own_hub(hub, weeks)
    hub.put("target-data/locations.csv", "location,name,population\n01,Alabama,5000000\n")
    hub.write("target-data/raw/extract.csv", long(3))
    hub.put("target-data/get.py", "")
    mine = b'# Ours\r\n[rules]\r\nlevel-jump = "error"'
    hub.put(SETTINGS, mine)
    hub.commit()
    out = cli("init", hub.root)[1]
    assert ("Did not declare target-data/locations.csv" in out, "get.py" in out) == (True, False)
    written = (hub / SETTINGS).read_bytes()
    assert written.startswith(mine)
    assert {entry["path"] for entry in tomllib.loads(written.decode())["datasets"]} == {
        "target-data/**/latest-*.csv",
        "target-data/*/snapshots/{as_of}-*.csv",
        "target-data/season_*/weekly.csv",
    }
    assert hub.check().ok, "declaring a file doesn't answer for its old faults"
    cli("init", hub.root)
    assert (hub / SETTINGS).read_bytes() == written
    hub.commit()
    own_hub(hub, 6)
    hub.write(WIDE.replace("2023_2024", "2024_2025"), hub.rows(WIDE))
    assert [f.rule for f in hub.check().findings if f.new] == []
    hub.set(2, dated(6), value="inf")
    assert not hub.check().ok


def test_replay_judges_past_commits_by_todays_settings(hub, cli):
    for weeks, rows in ((3, long(3)), (4, long(4)), (5, long(4)), (6, long(6) + long(6)[:1])):
        hub.write(dated(weeks), rows)
        hub.commit()
    hub.put("target-data/get.py", "")
    hub.commit()
    git(hub.root, "checkout", "-qb", "side")
    hub.write(dated(7), long(7)[:-1])
    hub.commit()
    hub.write(dated(7), long(7))
    hub.commit()
    git(hub.root, "checkout", "-q", "main")
    git(hub.root, "merge", "-q", "--no-ff", "side", "-m", "::error::Merge")
    hub.put(SETTINGS, declaration("target-data/**/{as_of}-*.csv"))
    hub.put(dated(3), "uncommitted")
    before = git(hub.root, "status", "--porcelain")
    status, out, progress = cli("replay", hub.root, "--last", "4", "--format", "json")
    replayed = json.loads(out)
    assert [(c["ok"], [f["rule"] for f in c["findings"]]) for c in replayed["commits"]] == [
        (True, []),
        (False, ["duplicate-row"]),
        (True, ["stale-snapshot"]),
        (True, []),
    ]
    assert (status, replayed["tally"]["blocked"], "4 of" in progress) == (0, 1, True)
    assert (
        cli("replay", hub.root)[1]
        .splitlines()[-1]
        .startswith("Of 5 updates, 1 blocked and 1 warned")
    )
    assert git(hub.root, "status", "--porcelain") == before


def test_replay_says_where_a_shallow_clone_ends(hub, cli, tmp_path):
    for weeks in (3, 4, 5):
        hub.write(SERIES, series(weeks))
        hub.commit()
    git(tmp_path, "clone", "-q", "--depth=2", hub.root.as_uri(), "clone")
    first, second, *_ = cli("replay", tmp_path / "clone")[1].splitlines()
    assert ("PASS" in first, "UNCHECKED" in second, "--unshallow" in second) == (True, True, True)


def test_replay_needs_a_history(hub, cli):
    assert cli("replay", hub.root)[0] == 2
    assert cli("replay", hub.root, "--last", "0")[0] == 2
