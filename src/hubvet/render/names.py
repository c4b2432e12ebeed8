"""A report as people read it: with names beside the codes in its tables and lists."""

from collections.abc import Mapping

from hubvet.common.naming import with_name
from hubvet.findings import Report


def with_names(report: Report) -> Report:
    names = report.names
    if not names:
        return report

    def named(cells: Mapping[str, str | None]) -> dict[str, str | None]:
        return {column: with_name(names, column, code) for column, code in cells.items()}

    def in_any_column(code: str) -> str:
        column = next((column for column in names if code in names[column]), "")
        return with_name(names, column, code) or code

    report = report.model_copy(update={"names": {}}, deep=True)
    for example in (example for finding in report.findings for example in finding.examples):
        example.cells = named(example.cells)
    for status in report.status:
        for late in status.behind:
            late.cells = named(late.cells)
        for entry in status.accepted:
            entry.where = named(entry.where)
    for change in report.changes:
        for revision in change.largest_revisions:
            revision.key = named(revision.key)
        for series in (change.series_gained, change.series_lost):
            for column, codes in series.items():
                series[column] = [with_name(names, column, code) or code for code in codes]
        for trend in change.trends:
            trend.behind = ["/".join(map(in_any_column, own.split("/"))) for own in trend.behind]
    return report
