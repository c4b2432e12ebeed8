"""The page in a real browser, and the comment's charts in Mermaid itself."""

import html
import json
import os
import re
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from hubs import PROJECT
from waves import WaveHub, edited, waves

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
MERMAID = PROJECT / "build/mermaid/node_modules/mermaid/dist/mermaid.min.js"
MAY_SKIP = not os.environ.get("REQUIRE_BROWSER")
needs_browser = pytest.mark.skipif(MAY_SKIP and not BROWSER, reason="`make browser` installs it")


@pytest.fixture
def glitch(tmp_path):
    hub, values = WaveHub(tmp_path / "hub"), edited(waves(), np.s_[30, 6], np.nan)
    hub.publish(values[:-1])
    hub.show(edited(values, np.s_[-1, 6], 9000))
    return hub


def in_browser(folder, markup, script, *flags):
    """What the script, an async function's body, returns once the markup has loaded."""
    (folder / "test.html").write_text(
        f"{markup}<script>onload = async () => {{ const result = await (async () => {{{script}}})()"
        ".catch(String); document.body.textContent = 'RESULT' + JSON.stringify(result) }</script>"
    )
    quiet = (
        "--no-first-run --disable-background-networking --disable-component-update --disable-sync"
    )
    command = [BROWSER, "--headless", "--disable-gpu", "--disable-quic", *quiet.split(), *flags]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"]
    command += ["--no-sandbox"] if os.geteuid() == 0 else []
    command += [
        f"--user-data-dir={folder / 'profile'}",
        "--virtual-time-budget=20000",
        "--dump-dom",
    ]
    done = subprocess.run(
        [*command, (folder / "test.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    return json.loads(
        html.unescape(re.search(r"<body>RESULT(.*)</body>", done.stdout, re.DOTALL)[1])
    )


@needs_browser
@pytest.mark.parametrize(("width", "dark"), [(1200, False), (360, True)])
def test_the_page_fits_and_draws(glitch, cli, tmp_path, width, dark):
    glitch.append(glitch.rows()[3] | {"target": '</svg><img src="x" onerror="alert(1)">'})
    cli(
        "check",
        glitch.root,
        "--base",
        "main",
        "--format",
        "html",
        "--output",
        tmp_path / "page.html",
    )
    seen = in_browser(
        tmp_path,
        f'<iframe src="page.html" width="{width}" height="800"></iframe>',
        """const view = frames[0], page = view.document, all = s => [...page.querySelectorAll(s)];
        const inside = text => {
            const a = text.getBoundingClientRect();
            const b = text.ownerSVGElement.getBoundingClientRect();
            return a.left >= b.left - 1 && a.right <= b.right + 1 && a.height >= 9;
        };
        return {
            overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
            first: page.body.innerText.slice(0, 4),
            captions: all(".small figcaption").map(caption => caption.innerText),
            drawn: all(".small .new").filter(path => path.getTotalLength() > 100).length,
            largest: all("figure").slice(1).every(
                other => other.clientWidth < all("figure.flagged")[0].clientWidth),
            reached: all(".index a").map(
                a => page.querySelector(a.hash).innerText.includes(a.textContent)),
            ticks: page.body.innerText.includes("`"),
            marked: all("article figure :is(.mark, .range)").length,
            legible: all("figure text").every(inside),
            foreign: all("img, script").length
                + view.performance.getEntriesByType("resource").length,
            background: view.getComputedStyle(page.body).backgroundColor,
        };""",
        f"--blink-settings=preferredColorScheme={int(not dark)}",
    )
    captions = seen.pop("captions")
    assert (captions[0], seen.pop("reached")) == ("⚑ count, 07", [True] * len(captions))
    assert seen == {
        "overflows": False,
        "first": "FAIL",
        "drawn": 13,
        "largest": True,
        "ticks": False,
        "marked": 2,
        "legible": True,
        "foreign": 0,
        "background": "rgb(13, 17, 23)" if dark else "rgb(255, 255, 255)",
    }


@needs_browser
@pytest.mark.skipif(MAY_SKIP and not MERMAID.exists(), reason="`make browser` installs Mermaid")
@pytest.mark.parametrize("unit", ["week", "month"])
def test_mermaid_draws_the_comments_charts_with_labels_apart(cli, tmp_path, unit):
    hub = WaveHub(tmp_path / "hub", unit=unit)
    hub.publish(waves()[:-1])
    hub.show(edited(waves(), np.s_[-1, 6], 9000))
    markdown = cli("check", hub.root, "--base", "main", "--format", "markdown")[1]
    (chart,) = re.findall(r"```mermaid\n(.*?)```", markdown, re.DOTALL)
    drawn, labels = in_browser(
        tmp_path,
        f'<meta charset="utf-8"><body><script src="{MERMAID.as_uri()}"></script>',
        f"""const svg = (await mermaid.render('chart', {json.dumps(chart)})).svg;
        document.body.innerHTML = svg;
        const labels = [...document.querySelectorAll('.bottom-axis .label text')];
        return [svg, labels.map(text => text.getBoundingClientRect())];""",
    )
    assert len(re.findall(r'class="line-plot-\d', drawn)) == 4 and "NaN" not in drawn
    assert len(labels) == 14 and all(a["right"] < b["left"] for a, b in pairwise(labels))


def test_the_terminal_marks_the_value(glitch, cli):
    lines = cli("check", glitch.root, "--base", "main")[1].splitlines()
    new = next(at for at, line in enumerate(lines) if line.startswith("    new  "))
    assert lines[new][lines[new + 1].index("^")] == "█"


def test_the_diff_is_a_page_too_and_json_has_no_gallery(glitch, cli):
    status, page, _ = cli("diff", glitch.root, "--base", "main", "--format", "html")
    assert status == 0 and "13 of the 13 changed series are drawn" in page
    assert glitch.check().changes[0].plots == []


def test_the_action_writes_the_page(faulty):
    result = faulty.pull_request(html_path="out/report.html")
    assert result.outputs["html-path"] == "out/report.html"
    assert "unknown-value" in (faulty.workspace / "out/report.html").read_text()
