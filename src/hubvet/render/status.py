"""Where each target stands, in the words that every output uses."""

from collections.abc import Iterator, Sequence

from hubvet.common.wording import cells_phrase, listing, plural, quote, quoted_listing
from hubvet.findings import TargetStatus

TITLE = "Where the data stands"
HEADER = ("Target", "Last date", "Series with it", "Oracle")

_TARGETS_SHOWN = 30
_DATES_SHOWN, _SERIES_SHOWN, _ENTRIES_SHOWN = 4, 12, 10


def name(status: TargetStatus) -> str:
    return ", ".join(text or "missing" for text in status.target.values()) or "all series"


def _shown(statuses: Sequence[TargetStatus]) -> list[TargetStatus]:
    """Of very many, those with late series come first."""
    dated = [status for status in statuses if status.last_date]
    if len(dated) > _TARGETS_SHOWN:
        dated.sort(key=lambda status: not status.behind)
    return dated[:_TARGETS_SHOWN]


def rows(statuses: Sequence[TargetStatus]) -> list[list[str]]:
    """Under HEADER."""
    return [
        [
            name(status),
            status.last_date or "",
            f"{status.series - len(status.behind):,} of {status.series:,}",
            status.oracle_last_date or "none",
        ]
        for status in _shown(statuses)
    ]


def notes(statuses: Sequence[TargetStatus]) -> Iterator[str]:
    """Sentences to go under the table. Text from the hub is in quotes."""
    shown = _shown(statuses)
    # Targets from one source are late in the same places, which is said once.
    for words in (_late_series, _late_datasets):
        targets: dict[str, list[str]] = {}
        for status in shown:
            targets.setdefault(words(status), []).append(name(status))
        for said, names in targets.items():
            which = f" for {quoted_listing(names)}" * (len(names) < len(shown))
            yield from [f"Behind{which}: {said}."] if said else []
    if empty := [name(status) for status in statuses if not status.last_date]:
        yield f"No data for {quoted_listing(empty)}."
    if more := len(statuses) - len(shown) - len(empty):
        yield f"The JSON report has {plural(more, 'more target')}."
    accepted = dict.fromkeys(
        f"Accepted: {entry.rule}{f' at {cells_phrase(entry.where)}' * bool(entry.where)}, "
        f"because {quote(entry.reason)}."
        for status in statuses
        for entry in status.accepted
    )
    # New entries are added at the end of the settings.
    yield from list(accepted)[-_ENTRIES_SHOWN:]
    if (more := len(accepted) - _ENTRIES_SHOWN) > 0:
        yield f"The JSON report has {plural(more, 'earlier accepted value')}."


def _late_series(status: TargetStatus) -> str:
    by_date: dict[str, list[str]] = {}
    for late in sorted(status.behind, key=lambda late: late.last_date, reverse=True):
        cells = ", ".join(text or "missing" for text in late.cells.values())
        by_date.setdefault(late.last_date, []).append(cells)
    shown = list(by_date.items())[:_DATES_SHOWN]
    parts = [
        f"{quoted_listing(series, _SERIES_SHOWN)} {'end' if series[1:] else 'ends'} on {date}"
        for date, series in shown
    ]
    if earlier := len(status.behind) - sum(len(series) for _, series in shown):
        parts.append(f"{earlier:,} more before that")
    return "; ".join(parts)


def _late_datasets(status: TargetStatus) -> str:
    """The few that come nearest to the last date, since a hub may keep every old season's file."""
    late = [own for own in status.datasets if own.last_date and own.last_date != status.last_date]
    late.sort(key=lambda own: own.last_date or "", reverse=True)
    return listing((f"{quote(own.path)} ends on {own.last_date}" for own in late), 2)
