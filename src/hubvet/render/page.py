"""The report as one web page, which fetches nothing and has no script."""

import re
from collections.abc import Iterator, Sequence
from importlib.resources import files

import jinja2

from hubvet.common.wording import QUOTED, amount, log_safe, visible
from hubvet.findings import Plot, Report
from hubvet.render import phrases, status, svg
from hubvet.render.names import with_names
from hubvet.version import __version__

# So that the page stays under 2 MB, however many datasets change.
_MOST_PLOTS = 400


def _code_spans(text: str) -> Iterator[tuple[str, bool]]:
    """Each piece of the text, and whether it is code. A backtick within a quotation is text."""
    for piece in re.findall(rf"{QUOTED}|`[^`]+`|[^\"`]+|.", text):
        is_code = len(piece) > 2 and piece.startswith("`")
        yield piece[1:-1] if is_code else piece, is_code


def _index(plots: Sequence[Plot]) -> list[tuple[str, int]]:
    return sorted((plot.title, number) for number, plot in enumerate(plots))


def render_page(report: Report) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    template = files("hubvet.render").joinpath("page.html").read_text(encoding="utf-8")
    drawn = sum(bool(change.plots) for change in report.changes)
    drawn += sum(bool(dataset.plots) for dataset in report.datasets)
    page = environment.from_string(template).render(
        report=with_names(report),
        phrases=phrases,
        status=status,
        svg=svg,
        amount=amount,
        code_spans=_code_spans,
        index=_index,
        version=__version__,
        most_plots=_MOST_PLOTS // max(drawn, 1),
    )
    return log_safe(page) + "\n"
