"""What users read, and that a hub's text stays text in all of it."""

import io
import json
import os
import pty
import re
import subprocess
import sys

import jsonschema
import pytest
from hubs import ORACLE, PROJECT, SERIES, SETTINGS, series
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import hubvet
from hubvet.findings import Chart, DatasetChange, Example, Finding, NotChecked, Report, Revision
from hubvet.render.commands import render_commands
from hubvet.render.json_report import render_json
from hubvet.render.markdown import COMMENT_BYTES, render_markdown
from hubvet.render.progress import ProgressBar
from hubvet.render.text import TextRenderer

hostile = st.lists(
    st.sampled_from(
        [
            *(
                "@octocat",
                "#12",
                "GH-12",
                "www.evil.example",
                "https://evil.example",
                "[a](b)",
                "![a](b)",
            ),
            *(
                "<img src=x>",
                "</details>",
                "<!--",
                "`",
                "``",
                "```",
                "|",
                "\\",
                '"',
                "*",
                "_",
                "$",
                ":+1:",
            ),
            *(
                "\n",
                "\r",
                " ",
                "::error::x",
                "##[error]x",
                "\x1b[2J",
                "\x9b",
                "\u202e",
                "&#64;a",
                "deadbeef1",
            ),
        ]
    ),
    min_size=1,
    max_size=8,
).map("".join)


def report_of(text):
    """With the text in every place that a hub or a forged report could put it."""
    finding = Finding(
        rule=text,
        severity="error",
        blocking=True,
        path=text,
        line=2,
        column=text,
        json_path=text,
        message=f'{text} is "{text}".',
        hint=text,
        examples=[Example(line=2, cells={text: text, "b": "end"})],
        chart=Chart(
            title=text, dates=[text, "2024-01-06", "2024-01-13"], old=[1, 2, 3], new=[3, 4, 1e30]
        ),
    )
    change = DatasetChange(
        path=text,
        kind=text,
        status="modified",
        previous_path=text,
        new_snapshots=[text],
        series_lost={text: [text]},
        largest_revisions=[Revision(key={text: text}, old=1, new=None)],
    )
    unchecked = NotChecked(path=text, reason=text)
    return Report(
        ok=False, findings=[finding], changes=[change], not_checked=[unchecked], allowed=[text]
    )


@given(hostile)
def test_markdown_keeps_hub_text_in_code(text):
    def parse(words):
        return MarkdownIt("commonmark").enable("table").parse(render_markdown(report_of(words)))

    tokens = parse(text)
    assert [token.type for token in tokens] == [token.type for token in parse("plain")]
    for child in (child for token in tokens for child in token.children or ()):
        assert child.type in ("text", "code_inline", "strong_open", "strong_close")
        if child.type == "text":
            assert not re.search(r"[@#<>\[\]$`\\|]|www\.|://|GH-|deadbeef|:\+1:", child.content)
    assert "end" in [child.content for token in tokens for child in token.children or ()]


@given(hostile)
def test_the_terminal_and_the_runner_get_no_commands_from_a_hub(text):
    report = report_of(text)
    report.findings[0].rule = "a-rule"
    report.allowed = []
    annotation, *rest = render_commands(report).split("\n")
    assert re.fullmatch(r"::error file=[^,:\r]+,line=2,title=hubvet%3A a-rule::[^\r]+", annotation)
    for output in (
        "\n".join(rest),
        TextRenderer().report(report),
        render_json(report),
        render_markdown(report),
    ):
        assert not re.search(r"(?m)^\s*::|##\[|[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", output)
    assert json.loads(render_json(report))["findings"][0]["path"] == text


def test_hostile_names_in_a_real_hub(hub, cli):
    folder = os.fsdecode(b"target-data/time-series/target=\x1b[2J\n::error::\xff")
    hub.store("time-series", series(), ("target",))
    (hub / "target-data/time-series/target=rate").rename(hub / folder)
    hub.write(os.fsdecode(b"target-data/\xff-time-series.csv"), series())
    hub.commit()
    for form in ("text", "json", "markdown", "github", "sarif"):
        status, out, err = cli("check", hub.root, "--format", form)
        assert (status, err) == (1, "")
        assert "\x1b" not in out
        assert "\n::error::" not in out


def test_a_long_comment_drops_detail_and_says_so():
    findings = [report_of(f"{n} " + "é" * 300).findings[0] for n in range(400)]
    body = render_markdown(Report(ok=False, findings=findings), most_bytes=COMMENT_BYTES)
    assert len(body.encode()) <= COMMENT_BYTES
    assert body.startswith("## ❌")
    assert "Shortened to fit" in body
    assert "more findings" in body


def test_annotations_put_new_errors_first_and_keep_to_the_runners_limit(hub, cli):
    hub.set(2, observation="old")
    hub.commit()
    hub.append(*(series()[0] | {"location": f"x{n}"} for n in range(15)))
    lines = cli("check", hub.root, "--base", "main", "--format", "github")[1].splitlines()
    assert [line.split()[0] for line in lines] == ["::error"] * 10 + ["::notice", "Not", "FAIL"]
    assert "5 more findings" in lines[-2]


def test_the_text_report(hub, cli):
    hub.set(8, location="1")
    assert cli("check", hub.root) == (
        1,
        "target-data/time-series.csv:8: error [unknown-value]\n"
        '  location "1" is not in tasks.json.\n'
        "    line  target_end_date  target  location  observation\n"
        "    8     2024-01-06       count   1         100\n"
        '  Hint: Did you mean "01"? Spreadsheets drop leading zeros: keep the column as '
        "text. `hubvet fix`\n"
        "        can repair this.\n"
        "\n"
        "Where the data stands\n"
        "    Target  Last date   Series with it  Oracle\n"
        "    count   2024-02-10  3 of 3          none\n"
        "    rate    2024-02-10  3 of 3          none\n"
        "\n"
        "FAIL  1 error in 36 rows of 1 file.\n",
        "",
    )


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_on_a_terminal(hub, no_color, coloured):
    reader, terminal = pty.openpty()
    environment = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    subprocess.run(
        [sys.executable, "-m", "hubvet", "check", hub.root],
        stdout=terminal,
        env=environment,
        check=True,
    )
    shown = os.read(reader, 1000)
    os.close(reader)
    os.close(terminal)
    assert (b"\x1b[" in shown) is coloured


def test_the_progress_bar_draws_and_clears(hub):
    hub.store("time-series", series(), ("location",))
    bar = ProgressBar(stream := io.StringIO(), quiet_seconds=0)
    hub.check(progress=bar)
    bar.clear()
    assert "1 of 3" in stream.getvalue()
    assert not stream.getvalue().split("\r")[-2].strip()


def test_json_and_sarif(full_hub, cli, tmp_path):
    full_hub.commit()
    full_hub.set(8, location="1")
    assert cli(
        "check",
        full_hub.root,
        "--base",
        "main",
        "--format",
        "json",
        "--output",
        tmp_path / "r.json",
    ) == (1, "", "")
    text = (tmp_path / "r.json").read_text()
    jsonschema.validate(
        json.loads(text), json.loads((PROJECT / "docs/schemas/report.schema.json").read_text())
    )
    assert Report.model_validate_json(text) == full_hub.check(other_tools=True)
    (run,) = json.loads(cli("check", full_hub.root, "--format", "sarif")[1])["runs"]
    result = run["results"][0]
    assert (result["ruleId"], result["level"]) == ("unknown-value", "error")
    place = result["locations"][0]["physicalLocation"]
    assert (place["artifactLocation"]["uri"], place["region"]["startLine"]) == (SERIES, 8)


def test_diff(hub, cli):
    hub.commit()
    assert cli("diff", hub.root, "--base", "main") == (0, "No target data changed.\n", "")
    hub.write(SERIES, series(7))
    hub.map(
        lambda row: {"observation": row["observation"] + "0"} if row["target"] == "count" else {}
    )
    status, out, _ = cli("diff", hub.root, "--base", "main")
    assert status == 0
    for words in (
        "6 rows added, 18 revised, 0 removed",
        "New dates: 2024-02-17",
        "6000  60000  10 times",
        "new  ▂▃▄▆▇█",
    ):
        assert words in out
    assert (
        "line [1110, 2220, 3330, 4440, 5550, 6660]"
        in cli("diff", hub.root, "--base", "main", "--format", "markdown")[1]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["check", "{hub}/.."],
        ["export", "{hub}", "--to", "{hub}/out", "--as-of", "today"],
        ["check", "{hub}/nowhere"],
        ["check", "{hub}", "--format", "xml"],
        ["check", "{hub}", "--allow", "no-such-rule"],
        ["check", "{hub}", "--plugin", "{hub}/absent.py"],
        ["check", "{hub}", "--schemas", "{hub}/absent"],
        ["check", "{hub}", "--output", "{hub}"],
        ["diff", "{hub}", "--base", "main"],
        ["fix", "{hub}", "--encoding", "klingon"],
        ["fix", "{hub}/.."],
        ["init", "{hub}/.."],
        ["rules", "duplicate-rows"],
        [],
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(hub, cli, arguments):
    status, out, err = cli(*(argument.format(hub=hub.root) for argument in arguments))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "hubvet failed" not in err


def test_fail_on(hub, cli):
    hub.set(2, observation="-1")
    assert [cli("check", hub.root, "--fail-on", level)[0] for level in ("error", "warning")] == [
        0,
        1,
    ]


def test_rules(cli):
    assert re.search(r"scale-shift +warning", cli("rules")[1])
    assert "Fix: " in cli("rules", "cdf-not-step")[1]


@pytest.fixture
def plugin(tmp_path):
    text = (PROJECT / "examples/plugins/whole_counts.py").read_text()
    (tmp_path / "rules.py").write_text(text.replace("wk inc flu hosp", "count"))
    return tmp_path / "rules.py"


def test_a_plugins_rule_gets_severities_inheritance_and_lines(full_hub, plugin, cli):
    full_hub.remove(ORACLE)
    full_hub.put(SETTINGS, '[rules]\nfractional-count = "warning"')
    full_hub.set(2, observation="1000.5")
    full_hub.commit()
    full_hub.set(5, observation="4000.5")
    findings = full_hub.check(plugins=[plugin]).findings
    assert [(f.rule, f.severity, f.line, f.new) for f in findings] == [
        ("fractional-count", "warning", 5, True),
        ("fractional-count", "warning", 2, False),
    ]
    assert "fractional-count" in cli("rules", "--plugin", plugin)[1]
    assert not (plugin.parent / "__pycache__").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('rows.table["target"]', 'rows.table["absent"]', "The rule fractional-count failed"),
        ("        return\n", "        raise SystemExit(0)\n", "failed"),
        ('"fractional-count"', '"no-rows"', "exists already"),
        ("@rule(", "@print(", "failed to load"),
    ],
)
def test_a_broken_plugin_is_no_pass(full_hub, plugin, old, new, words):
    plugin.write_text(plugin.read_text().replace(old, new))
    with pytest.raises(hubvet.HubvetError, match=words):
        full_hub.check(plugins=[plugin])


def test_a_hub_cannot_name_a_plugin(hub):
    hub.put(SETTINGS, 'plugins = ["rules.py"]')
    hub.put("rules.py", "raise SystemExit")
    hub.only("config-invalid")
