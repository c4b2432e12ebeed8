"""Files that can't be read, or not by hubverse tools."""

from collections.abc import Iterator

from hubvet.common.wording import plural
from hubvet.config.types import ALL_KINDS
from hubvet.errors import Unreadable
from hubvet.formats.raw import ROWS_ABOVE_HEADER, Flaw
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Files
from hubvet.rule_api import Fault, Outcome, rule


def _from_error(path: str, error: Unreadable) -> Fault:
    return Fault(
        message=error.message, hint=error.hint, path=path, line=error.line, new_if_changed=True
    )


def _from_flaw(path: str, flaw: Flaw, new_if_changed: bool) -> Fault:
    return Fault(
        message=flaw.message + (f" ({plural(flaw.count, 'line')})" if flaw.count > 1 else ""),
        hint=flaw.hint,
        path=path,
        line=flaw.line,
        count=flaw.count,
        fixable=flaw.fixable,
        identity=flaw.cause,
        degree=flaw.count,
        new_if_changed=new_if_changed,
    )


@rule(
    "unreadable",
    "error",
    "A file, or some of its rows, can't be read.",
    "It is empty, corrupt, ragged, another format under this name, a Git LFS pointer or a link out "
    "of the hub, holds conflict markers, or is past a limit. Rows that can be read are still "
    "checked. In a changed file this fault is never inherited.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp",
    fix="Complete the row. If the file was cut short, export it again.",
    kinds=ALL_KINDS,
)
def unreadable(files: Files) -> Iterator[Outcome]:
    for path, error in files.frame.unreadable.items():
        yield _from_error(path, error)
    for part in files.frame.parts:
        for flaw in part.raw.damage:
            yield _from_flaw(part.path, flaw, new_if_changed=True)


@unreadable.also
def _unreadable_folders(revision: HubRevision) -> Iterator[Outcome]:
    for path, error in revision.inventory.unreadable.items():
        yield _from_error(path, error)


@rule(
    "csv-dialect",
    "error",
    "A CSV file that hubverse tools would misread.",
    "It is not UTF-8, has another separator, has lines above the header or a line of units under "
    "it, or repeats the header. Its rows are still checked. A byte-order mark, CRLF, quoting "
    "and blank lines are fine.",
    example="target_end_date;target;location;observation\n2025-10-18;wk flu hosp rate;US;1,5",
    fix="Run `hubvet fix --write`, or save it with commas and decimal points.",
    kinds=ALL_KINDS,
)
def csv_dialect(files: Files) -> Iterator[Outcome]:
    for part in files.frame.parts:
        for flaw in part.raw.dialect:
            yield _from_flaw(part.path, flaw, new_if_changed=flaw.cause == ROWS_ABOVE_HEADER)


@rule(
    "no-rows",
    "warning",
    "A file has a header and no data.",
    "This is usually an export that failed or filtered everything out.",
    example="target_end_date,target,location,observation",
    fix="Export the data again. Delete the file only if it never had any.",
    kinds=ALL_KINDS,
    submission_severity="error",
)
def no_rows(files: Files) -> Iterator[Outcome]:
    for part in files.frame.parts:
        if not part.size and part.raw.is_whole:
            yield Fault(
                message="The file has columns but no rows",
                hint="Export the data again. Delete the file only if it never had any.",
                path=part.path,
                line=part.raw.header_line,
                count=0,
            )
