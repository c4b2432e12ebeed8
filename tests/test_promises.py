"""What programs written against past releases use keeps working."""

import inspect

import pytest

import hubvet
from hubvet.cli.arguments import build_parser
from hubvet.github.inputs import NAMES
from hubvet.rule_api.catalog import BUILT_IN

ARGUMENTS = {
    "check": "path base block_on fail_on allow date_col strict_dates model_output schemas "
    "plugins progress",
    "Rows": "survey dataset frame",
    "Fault": "message hint path line row column json_path count fixable examples chart cause "
    "copies stands_alone always_new new_if_changed",
    "RowFault": "rows message hint column fixable noun identity degree by_value tolerated disputed",
    "Rule": "id severity summary explanation example fix checks",
    "Finding": "rule severity new blocking allowed path line row column json_path count "
    "message hint fixable examples chart",
    "Report": "report_version ok skipped base base_missing counts findings datasets changes "
    "not_checked allowed rules caps",
}
RULES = """config-invalid dataset-conflict file-format file-name partition-path legacy-layout
unreadable csv-dialect no-rows missing-column unexpected-column column-type loose-type missing-key
unknown-value unknown-combination not-a-series-target duplicate-row label-conflict unknown-date
date-off-grid future-date horizon-mismatch non-finite below-minimum above-maximum above-population
output-type-id incomplete-distribution pmf-not-one-hot cdf-not-step oracle-inconsistent
oracle-mismatch oracle-unaligned unscored-forecasts history-changed snapshot-amended stale-snapshot
dataset-deleted series-dropped scale-shift rows-removed columns-changed file-modified
settings-changed not-compared accept-unused unchecked-data stale-data dashboard-unready
tools-misread inferred-type rows-backfilled value-retired date-gap oracle-behind copies-disagree
data-lost lagging-series implausible-history level-jump series-swapped dates-shifted precision-lost
period-repeated carried-forward unusual-revision total-falls implausible-value total-mismatch
config-changed submission-path unknown-round duplicate-submission outside-window round-mismatch
metadata-missing metadata-invalid too-many-models far-from-observed missing-required forecast-falls
sample-structure sample-coarser sample-count shares-sum missing-value value-type not-ascending
pmf-sum"""
INPUTS = """github-token hub-path comment block-on fail-on allow date-col strict-dates model-output
schemas plugins report-path"""
COMMANDS = [
    "check . --base x --format sarif --output f --block-on all --fail-on never --allow r "
    "--date-col d --strict-dates --no-strict-dates --model-output --schemas s --plugin p",
    "diff . --base x --format markdown --output f --date-col d",
    "rules r --plugin p",
    "init . --force --action a --date-col d",
    "fix . --write --encoding e --date-col d",
    "action",
]
PLUGIN = """
import hubvet

@hubvet.rule("old-style", "error", "A rule.", "Why.", example="x", fix="y", scope=hubvet.Scope.ROWS)
def old_style(rows):
    assert rows.survey.datasets and rows.size == rows.table.num_rows
    yield hubvet.RowFault(rows=[0], message="Row", disputed=[1], degree=[1],
                          by_value=True, column="location")
    yield hubvet.Fault(message=f"{rows.size} rows", path=rows.path, cause="same", stands_alone=True)
    yield hubvet.Fault(message="More", path=rows.path, copies=rows.size, stands_alone=True)
    yield hubvet.Fault(message="Always", path=rows.path, always_new=True, stands_alone=True)
    yield hubvet.Fault(message="Changed", path=rows.path, new_if_changed=True, stands_alone=True)

@old_style.also(hubvet.Scope.HUB)
def of_the_hub(survey):
    yield hubvet.Fault(message="Hub", path=survey.datasets[0].path)
"""


@pytest.mark.parametrize("name", ARGUMENTS)
def test_exported_names_take_their_arguments(name):
    exported = getattr(hubvet, name)
    taken = getattr(exported, "model_fields", None) or inspect.signature(exported).parameters
    assert set(ARGUMENTS[name].split()) <= set(taken)


def test_rule_ids_scopes_inputs_and_flags_remain():
    assert set(RULES.split()) <= set(BUILT_IN)
    assert {"HUB", "FILES", "ROWS", "JOINS", "FORECASTS", "CHANGE"} <= set(hubvet.Scope.__members__)
    assert set(INPUTS.split()) <= set(NAMES)
    for command in COMMANDS:
        assert build_parser().parse_args(command.split()).command == command.split()[0]


def test_a_plugins_arguments_keep_their_meaning(hub, tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    hub.commit()
    hub.append(hub.rows()[0] | {"target_end_date": "2023-12-30"})
    findings = hub.check(plugins=[tmp_path / "plugin.py"]).findings
    assert {f.message: f.new for f in findings if f.rule == "old-style"} == {
        "Row.": False,
        "37 rows.": False,
        "More.": True,
        "Always.": True,
        "Changed.": True,
        "Hub.": False,
    }


def test_a_plugin_may_say_what_it_looks_at_by_scope_or_by_type(hub, tmp_path):
    (tmp_path / "plugin.py").write_text("""
import hubvet
from hubvet.compare.diff import DatasetDiff

def check(subject):
    yield hubvet.Fault(message=type(subject).__name__, follows=("non-finite",))

by_scope = hubvet.rule("by-scope", "error", "A rule.", scope="change")(check)
built = hubvet.Rule(id="built", severity="error", summary="", checks={hubvet.Scope.FILES: check})
assert by_scope.checks[hubvet.Scope.CHANGE] is check

@hubvet.rule("by-type", "error", "A rule.")
def by_type(subject: DatasetDiff):
    return check(subject)

@hubvet.rule("unresolved", "error", "A rule.")
def unresolved(subject: "Unknown"):
    return check(subject)
""")
    hub.commit()
    hub.set(2, observation="1001")
    assert {f.rule: f.message for f in hub.check(plugins=[tmp_path / "plugin.py"]).findings} == {
        "by-scope": "Comparison.",
        "built": "Rows.",
        "by-type": "DatasetDiff.",
        "unresolved": "Rows.",
    }
    hub.set(3, observation="inf")
    assert hub.found(plugins=[tmp_path / "plugin.py"]).count(("by-type", None)) == 0


@pytest.mark.parametrize("explicable", [True, False])
def test_a_plugin_still_says_whether_a_misread_row_explains_its_fault(hub, tmp_path, explicable):
    (tmp_path / "plugin.py").write_text(f"""
import hubvet

@hubvet.rule("own", "error", "A rule.")
def own(rows):
    yield hubvet.RowFault(rows=[5], message="Row", follows=("missing-key",),
                          explicable={explicable})
""")
    hub.set(2, location="")
    found = dict(hub.found(plugins=[tmp_path / "plugin.py"]))
    assert "missing-key" in found
    assert ("own" in found) != explicable
    assert hubvet.Fault(message="File", explicable=explicable).may_be_misread == explicable
