"""The report as one web page, which fetches nothing and has no script."""

from importlib.resources import files

import jinja2

from hubvet.common.wording import amount, log_safe, visible
from hubvet.findings import Report
from hubvet.render import phrases, svg
from hubvet.render.names import with_names
from hubvet.version import __version__

# So that the page stays under 2 MB, however many datasets change.
_MOST_PLOTS = 400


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
    page = environment.from_string(template).render(
        report=with_names(report),
        phrases=phrases,
        svg=svg,
        amount=amount,
        version=__version__,
        most_plots=_MOST_PLOTS // max(drawn, 1),
    )
    return log_safe(page) + "\n"
