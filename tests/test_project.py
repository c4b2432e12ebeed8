"""The manual, the action's metadata and the layout stay true to the code."""

import ast
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
import yaml
from hubs import PROJECT

import hubvet
from hubvet.config.reading.versions import PUBLISHED_SCHEMAS
from hubvet.config.settings import Settings
from hubvet.github.inputs import NAMES
from hubvet.onboarding.workflow import workflow
from hubvet.rule_api.catalog import BUILT_IN

PAGES = [PROJECT / "README.md", PROJECT / "examples/README.md", *PROJECT.glob("docs/*.md")]
SHELL = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
SHELL |= {
    f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
}
SHELL |= {"GIT_CONFIG_GLOBAL": os.devnull}
COMMIT = re.compile(r"(?m)^[0-9a-f]{7}  ")
GETS_THE_FINDING = 'hub.set(2, observation="inf"); hub.check()'
LAYERS = [
    *(
        "trees",
        "config",
        "columnar",
        "formats",
        "read",
        "rows",
        "feed",
        "compare",
        "rule_api",
        "rules",
    ),
    *(
        "plugins",
        "judge",
        "engine",
        "paths",
        "api",
        "replay",
        "harm",
        "render",
        "github",
        "repair",
        "onboarding",
        "export",
        "cli",
    ),
]


def read(path):
    return (PROJECT / path).read_text(encoding="utf-8")


def blocks(path, language):
    return re.findall(f"```{language}\n(.*?)```", read(path), re.DOTALL)


def block(path, language):
    return blocks(path, language)[0]


def test_generated_docs_are_current():
    for path, text in runpy.run_path(str(PROJECT / "scripts/write_docs.py"))["generated"]().items():
        assert read(path) == text, "run `make docs`"


def test_every_rule_is_explained():
    for rule in BUILT_IN.values():
        assert all((rule.explanation, rule.example, rule.fix)), rule.id


@pytest.mark.parametrize(("line", "is_tested"), [("pass", False), (GETS_THE_FINDING, True)])
def test_a_rule_counts_as_tested_only_if_a_test_gets_its_finding(tmp_path, line, is_tested):
    """`make test` passes --every-rule."""
    shutil.copytree(PROJECT / "tests/support", tmp_path / "tests/support")
    for path in ("pyproject.toml", "tests/conftest.py"):
        shutil.copy(PROJECT / path, tmp_path / path)
    (tmp_path / "tests/test_it.py").write_text(f'def test_it(hub):\n    "non-finite"\n    {line}')
    command = [sys.executable, "-m", "pytest", "-q", "--every-rule"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "duplicate-row" in done.stdout
    assert ("non-finite" not in done.stdout) == is_tested


def test_action_yml_the_code_and_the_manual_agree():
    action = yaml.safe_load(read("action.yml"))
    assert tuple(action["inputs"]) == NAMES
    assert action["inputs"]["schemas"]["default"] == PUBLISHED_SCHEMAS
    section = read("docs/action.md").partition("## Inputs")[2].partition("\n## ")[0]
    assert re.findall(r"(?m)^\| `([a-z-]+)`", section) == [*action["inputs"], *action["outputs"]]


def test_the_workflows_are_the_one_that_init_writes():
    assert block("README.md", "yaml") == workflow()
    assert read("examples/workflows/hubvet.yml").startswith(workflow())


def test_every_mention_of_a_release_is_of_this_one():
    for path in (*PAGES, *PROJECT.glob("examples/workflows/*")):
        assert set(re.findall(r"(?:hubvet[@:]|rev: )v([\d.]+\d)", read(path))) <= {
            hubvet.__version__
        }, path


def test_the_samples_of_output_are_real():
    out = subprocess.check_output(["bash", PROJECT / "scripts/demo.sh"], env=SHELL, text=True)
    replay = block("README.md", "console").replace("\n", "\n\n", 1)
    for sample in (replay, block("README.md", "text"), block("docs/status.md", "text")):
        assert COMMIT.sub("", sample) in COMMIT.sub("", out)


def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    shutil.copytree(PROJECT / "examples", tmp_path / "clone/examples")
    steps = re.split(r"(?m)^\$ ", "".join(blocks("docs/tutorial.md", "console")))[1:]
    steps = [step.partition("\n") for step in steps]
    script = "".join(f'{command}\necho "@$?@"\n' for command, _, _ in steps)
    out = subprocess.check_output(
        ["bash", "-c", script], cwd=tmp_path / "clone", env=SHELL, text=True
    )
    results = re.findall(r"(?s)(.*?)@(\d+)@", out)
    for (command, _, shown), (printed, status) in zip(steps, results, strict=True):
        assert int(status) == ("FAIL" in shown), command
        assert all(excerpt in printed for excerpt in shown.split("...\n")), printed


def test_a_new_rule_needs_one_file_and_its_test(tmp_path):
    for folder in ("src", "tests/support"):
        shutil.copytree(PROJECT / folder, tmp_path / folder)
    for path in ("pyproject.toml", "tests/conftest.py"):
        shutil.copy(PROJECT / path, tmp_path / path)
    source, test = blocks("docs/development.md", "python")
    (tmp_path / "src/hubvet/rules/target_data/placeholder.py").write_text(source)
    (tmp_path / "tests/test_placeholder.py").write_text(test)
    environment = SHELL | {"PYTHONPATH": str(tmp_path / "src")}
    subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, env=environment, check=True
    )


def test_the_plugin_shown_is_the_example():
    assert block("docs/plugins.md", "python") in read("examples/plugins/whole_counts.py")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", read(path))
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]


@pytest.mark.parametrize(
    "text",
    [*(own for page in PAGES for own in blocks(page, "toml")), read("tests/stored/hubvet-1.toml")],
)
def test_settings_open_whole(text):
    written = tomllib.loads(text)
    jsonschema.validate(written, json.loads(read("docs/schemas/settings.schema.json")))
    assert Settings.model_validate(written).model_dump(by_alias=True, exclude_unset=True) == written


def test_a_stored_report_opens_whole():
    text = read("tests/stored/report-1.json")
    opened = hubvet.Report.model_validate_json(text)
    assert opened.model_dump(mode="json", exclude_unset=True) == json.loads(text)


def test_a_package_imports_only_from_those_above_it():
    def level(name):
        return LAYERS.index(name) if name in LAYERS else -1

    for path in PROJECT.glob("src/hubvet/**/[a-z]*.py"):
        own = path.relative_to(PROJECT / "src/hubvet").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(read(path))):
            if isinstance(node, ast.ImportFrom):
                top, package, *_ = (*node.module.split("."), "")
                assert top != "hubvet" or level(package) <= level(own), (path, node.module)
                assert top != "github" or own == "github", path
