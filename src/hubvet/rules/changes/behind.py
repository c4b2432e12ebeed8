"""An oracle that is behind its series, and the words that all findings on being behind share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints
from hubvet.common.dates import day_number, day_text
from hubvet.common.naming import Names, named_cells, named_codes
from hubvet.common.wording import cells_phrase, listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.keyed_rows import KeyedRows, keys_of_both
from hubvet.compare.standing import LastDays, Standing, TargetStanding, of_target
from hubvet.compare.trailing import find_trailing
from hubvet.config.types import AS_OF
from hubvet.findings import Severity
from hubvet.read.revision import HubRevision
from hubvet.rule_api import Fault, Outcome, listed_rows, rule, splittable

IN_STEPS = (
    "If each week is published in several steps, set `max-behind = 1` under [thresholds] in "
    "hubvet.toml."
)

_SERIES_NAMED = 10


def in_steps(history: History, is_changed: bool, is_new: bool) -> str:
    """The end of a hint, where that setting would have let the change pass."""
    would_pass = is_new and not is_changed and not history.hub.settings.thresholds.max_behind
    return f" {IN_STEPS}" * would_pass


def as_a_state(fault: Fault, standing: Standing, is_new: bool) -> Fault:
    """New once, inherited while it lasts, and a notice with no base."""
    if standing.base is None:
        return replace(fault, at_most=Severity.NOTICE)
    return replace(fault, is_inherited=not is_new)


def series_named(names: Names, series: KeyedRows, columns: Sequence[str]) -> str:
    if len(columns) == 1:
        codes = series.labels[columns[0]].texts()
        return named_codes(names, columns[0], codes, _SERIES_NAMED)
    shown = [named_cells(names, series.cells(row, columns)) for row in range(min(series.size, 3))]
    more = f"; and {series.size - len(shown):,} more series" * (series.size > len(shown))
    return "; ".join(shown) + more or "the one series"


class _Behind(NamedTuple):
    """One series of an oracle's target."""

    oracle: TargetStanding
    series: int
    due: float


@rule(
    "oracle-behind",
    "warning",
    "The oracle lacks the last dates that its series have, or its as_of moves back.",
    "Each series of each of the oracle's targets is judged, on the dates that tasks.json lists. A "
    "target that the hub works out itself is held against the series' target with the likest "
    "name. It is new in the change that leaves the oracle behind, inherited for as long as that "
    "lasts, and a notice with no base. An oracle that the change leaves alone may trail by "
    "`max-behind` periods. What is over half a year behind has ended, and a series that the oracle "
    "never had is not behind.",
    example="The series gains 2025-10-25, and the oracle still ends on 2025-10-18.",
    fix="Build the oracle again from the new series, as `hubvet export --derive-oracle` does.",
)
def oracle_behind(standing: Standing) -> Iterator[Outcome]:
    found: dict[tuple[str, bool], list[_Behind]] = {}
    for oracle in standing.oracles if standing.series else ():
        series = _leader(oracle, standing.series)
        due = _due_days(standing, oracle, series)
        most = series.freshest.hub.settings.thresholds.max_behind
        is_changed = any(own.is_changed for own in oracle.coverages)
        trailing = find_trailing(oracle.last_days, due, series.freshest.step, most, is_changed)
        for is_new, is_behind in ((True, trailing.is_new), (False, trailing.is_old)):
            if is_behind.any():
                is_behind = oracle.is_expected(due.after[is_behind].max(), is_behind)
            key = (oracle.freshest.origin.dataset.path, is_new and bool(standing.base))
            for number in np.flatnonzero(is_behind).tolist():
                found.setdefault(key, []).append(_Behind(oracle, number, due.after[number]))
    for (path, is_new), behind in found.items():
        yield splittable(partial(_fault, standing, path, behind, is_new), len(behind))


def _leader(oracle: TargetStanding, series: Sequence[TargetStanding]) -> TargetStanding:
    """The same target, or else the one with the likest name."""

    def likeness(other: TargetStanding) -> tuple[float, float]:
        ours, theirs = (" ".join(map(str, own.target.values())) for own in (oracle, other))
        return SequenceMatcher(a=ours, b=theirs).ratio(), other.last_day

    return of_target(series, oracle.target) or max(series, key=likeness)


def _due_days(standing: Standing, oracle: TargetStanding, series: TargetStanding) -> LastDays:
    """For each of the oracle's series, the last date that the series has and tasks.json lists."""

    def last_listed(revision: HubRevision) -> LastDays:
        listed = _listed_days(revision, oracle)
        return series.combined([own.last_days_among(listed) for own in series.coverages])

    due = last_listed(standing.head)
    if standing.base and standing.base.config.hub is not standing.head.config.hub:
        due = due._replace(before=last_listed(standing.base).before)
    shared = [name for name in oracle.columns if name in series.columns]
    ours, theirs = keys_of_both(oracle.series, series.series, shared)
    codes = np.unique(np.concatenate([ours.codes, theirs.codes]), return_inverse=True)[1]
    own_codes, their_codes = np.split(codes, [oracle.series.size])
    return due.by(their_codes, len(codes)).take(own_codes)


def _listed_days(revision: HubRevision, oracle: TargetStanding) -> Floats:
    hub, shape = revision.config.hub, oracle.freshest.units.shape
    date = hub and hub.model.date_task_id(shape.date)
    if not hub or not date or not set(oracle.target) <= set(hub.model.task_ids):
        return np.empty(0)
    texts = set().union(*(task.values[date] for task in hub.model.tasks_with(oracle.target)))
    return np.array([day_number(text) for text in texts])


def _fault(
    standing: Standing, path: str, every: Sequence[_Behind], is_new: bool, picks: Ints
) -> Fault:
    behind = [every[pick] for pick in picks.tolist()]
    by_target: dict[TargetStanding, list[_Behind]] = {}
    for own in behind:
        by_target.setdefault(own.oracle, []).append(own)
    targets_by_words: dict[tuple[str, str], list[str]] = {}
    for oracle, own_series in by_target.items():
        words = _how_far(standing, oracle, own_series)
        targets_by_words.setdefault(words, []).append(cells_phrase(oracle.target))
    sentences = [
        start + f" for {listing(targets)}" * any(targets) + end
        for (start, end), targets in targets_by_words.items()
    ]
    is_changed = any(own.is_changed for oracle in by_target for own in oracle.coverages)
    fault = Fault(
        message=". ".join(sentences[:3]) + ". More targets are behind" * bool(sentences[3:]),
        hint="Build the oracle again, or forecasts for the new dates go unscored. `hubvet export "
        "--derive-oracle --to DIR` does that for the targets that the series has."
        + in_steps(behind[0].oracle.freshest, is_changed, is_new),
        path=path,
        count=len(behind),
        cells=listed_rows(
            [
                own.oracle.target | own.oracle.series.cells(own.series, own.oracle.columns)
                for own in behind
            ]
        ),
    )
    return as_a_state(fault, standing, is_new)


def _how_far(
    standing: Standing, oracle: TargetStanding, behind: Sequence[_Behind]
) -> tuple[str, str]:
    """The words before the target's name, and those after it."""
    numbers = np.array([own.series for own in behind])
    due, last = max(own.due for own in behind), oracle.last_days.after[numbers].max()
    start = f"The series reaches {day_text(due)}, but the oracle still ends on {day_text(last)}"
    total = max(int(oracle.is_live.sum()), len(behind))
    if len(behind) == total:
        return start, ""
    which = series_named(standing.head.names, oracle.series.take(numbers), oracle.columns)
    return start, f", in {len(behind):,} of its {total:,} series: {which}"


@oracle_behind.also
def _as_of_moves_back(diff: DatasetDiff) -> Iterator[Outcome]:
    for batch in diff.batches:
        for path, (old, new) in batch.as_of_setbacks.items():
            yield Fault(
                message=f"The oracle's as_of moves back from {day_text(old)} to {day_text(new)}",
                hint="It was built from an older snapshot. Build it again from the newest, as "
                "`hubvet export --derive-oracle --to DIR` does.",
                path=path,
                column=AS_OF,
            )
