"""What kept in step at the base, and no longer does."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Ints, differ
from hubvet.common.dates import day_text
from hubvet.common.naming import named_cells
from hubvet.common.wording import amount, cells_phrase, for_cells, listing, plural
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.in_step import (
    MOST_DATASETS,
    Copies,
    Reach,
    Track,
    find_copies,
    tracks,
    unchanged_series,
)
from hubvet.compare.locating import Origin
from hubvet.compare.units import Units
from hubvet.config.types import AS_OF, Kind
from hubvet.findings import Gap, NotChecked
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import values_in_force
from hubvet.rows.points import TOLERANCE
from hubvet.rule_api import Fault, Outcome, listed_rows, one_row, rule, splittable
from hubvet.rules.changes.timeliness import in_two_parts

Target = Mapping[str, str | None]


@rule(
    "oracle-behind",
    "warning",
    "The series moves on and the oracle doesn't, or the oracle's as_of moves back.",
    "Each of the oracle's targets is judged. One that the hub works out itself is held against "
    "the series' target with the likest name. Only dates that tasks.json lists count, and only a "
    "target that kept up before: hubs freeze oracles on purpose.",
    example="The series gains 2025-10-25, and the oracle still ends on 2025-10-18.",
    fix="Build the oracle again from the new series, as `hubvet export --derive-oracle` does.",
)
def oracle_behind(comparison: Comparison) -> Iterator[Outcome]:
    head, oracles = comparison.head, comparison.head.preferred(Kind.ORACLE)
    changed = (own for diff in comparison.diffs for own in diff.series_histories)
    if not oracles or not any(own.last_gained > own.last_before for own in changed):
        return
    series = tracks(head, comparison.diffs)
    for oracle in oracles:
        behind = [
            (target, leader)
            for target in _targets(oracle)
            if (leader := _leader(target, series)) and _is_behind(head, oracle, target, leader)
        ]
        if behind:
            yield splittable(partial(_behind, oracle, behind), len(behind))


def _targets(oracle: Dataset) -> list[Target]:
    model = oracle.hub.model
    columns = [name for name in model.target_columns if name in oracle.shape.unit]
    keys = (tuple((name, task.target_keys.get(name)) for name in columns) for task in model.tasks)
    return [dict(cells) for cells in dict.fromkeys(keys)]


def _leader(target: Target, series: Sequence[Track]) -> Track | None:
    """Of the tracks with the likest name, the one that reaches furthest."""

    def rank(track: Track) -> tuple[float, float]:
        ours, theirs = (" ".join(map(str, own.values())) for own in (target, track.history.target))
        return SequenceMatcher(a=ours, b=theirs).ratio(), track.reach.after

    return max(series, key=rank, default=None)


def _is_behind(head: HubRevision, oracle: Dataset, target: Target, leader: Track) -> bool:
    model, dates, (before, after) = oracle.hub.model, leader.history.dates, leader.reach
    date = model.date_task_id(leader.dataset.shape.date)
    gained = dates[(dates > before) & (dates <= after)].tolist()
    listed = [day for day in gained if date and model.tasks_with({**target, date: day_text(day)})]
    if not listed or not np.isfinite(before) or oracle.shape.date not in oracle.shape.key:
        return False

    last_of = partial(_last_held, head, oracle, target, leader.history.units)
    # It may lag by the last of several new dates, as it may wait for a week to be complete.
    reach = Reach(last_of([before]), last_of([listed[0], listed[-1]]))
    return reach.falls_behind(Reach(before, listed[0]))


def _last_held(
    head: HubRevision, oracle: Dataset, target: Target, series: Units, days: Sequence[float]
) -> float:
    """The last of the days that the oracle has. Only the series' own folders are searched."""
    folders = [name for name in oracle.batch_columns if name in series.rows.labels]
    rows = series.rows.where(np.isin(series.days, days))
    rows = rows.take(rows.groups([*folders, series.shape.date]).first_rows)
    dates = rows.labels[series.shape.date]
    wanted = {name: rows.labels[name] for name in folders} | {oracle.shape.date: dates}
    wanted |= listed_rows([target] * rows.size)
    held = values_in_force(head, oracle, wanted, np.full(rows.size, np.inf))
    return float(np.max(dates.per_row(), where=held.found, initial=-np.inf))


def _behind(oracle: Dataset, behind: Sequence[tuple[Target, Track]], picks: Ints) -> Fault:
    targets = [behind[pick][0] for pick in picks]
    before, after = behind[picks[0]][1].reach
    which = listing(map(cells_phrase, filter(None, targets)))
    return Fault(
        message=f"The series reaches {day_text(after)}, but the oracle still ends on "
        f"{day_text(before)}{f' for {which}' if which else ''}",
        hint="Build the oracle again, or forecasts for the new dates go unscored. `hubvet export "
        "--derive-oracle --to DIR` does that for the targets that the series has. "
        + in_two_parts("oracle-behind"),
        path=oracle.path,
        cells=listed_rows(targets),
    )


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


@rule(
    "copies-disagree",
    "warning",
    "Two series datasets that agreed at the base no longer do, in a value or in their last date.",
    "Such are a latest file and the snapshots, or a source file and its standard copy. They are "
    "copies if nine in ten of the values that both had were equal, so two sources that never "
    "agreed are none. A file with a date in its name is not expected to move on. A fault that "
    "both have is told once, with the other file named.",
    example="latest.csv has 310 for a date and place, and the newest snapshot has 240.",
    fix="Write both from the same data, in one pull request.",
)
def copies_disagree(comparison: Comparison) -> Iterator[Outcome]:
    head, diffs = comparison.head, comparison.diffs
    if not any(diff.series_histories for diff in diffs):
        return
    if (others := len(unchanged_series(head, diffs)) - MOST_DATASETS) > 0:
        reason = f"The change was not held against {plural(others, 'further series dataset')}."
        yield NotChecked(kind=Gap.RULE, reason=reason)
    found = tracks(head, diffs)
    added = set(comparison.added)
    for copies in find_copies([track for track in found if track.dataset not in added]):
        if copies.one.diff or copies.other.diff:
            yield from _parted_values(head, copies)
            yield from _parted_dates(copies)


def _path(track: Track) -> str:
    return track.diff.path if track.diff else track.dataset.source.files[-1].path


def _parted_values(head: HubRevision, copies: Copies) -> Iterator[Fault]:
    one, other = copies.one, copies.other
    ours, theirs = one.history.units, other.history.units
    old, new = (
        differ(a.values[copies.ours], b.values[copies.theirs], TOLERANCE)
        & a.present[copies.ours]
        & b.present[copies.theirs]
        for a, b in ((ours.old, theirs.old), (ours.new, theirs.new))
    )
    parted = np.flatnonzero(new & ~old)

    def about(picks: Ints) -> Fault:
        own, others = copies.ours[parted[picks]], copies.theirs[parted[picks]]
        rows, first = ours.rows.take(own), int(own[0])
        columns = [*ours.series_columns, ours.shape.date]
        cells = {name: rows.labels[name] for name in columns}
        origin = Origin(head, one.dataset, _path(one))
        edited = rows.where(ours.is_edited[own])
        return Fault(
            message=f"{one.dataset.path} and {other.dataset.path} agreed at the base, and now "
            f"differ in {plural(len(own), 'value')}. For "
            f"{named_cells(head.names, rows.cells(0, columns))}, the first has "
            f"{amount(ours.new.values[first])} and the second "
            f"{amount(theirs.new.values[others[0]])}",
            hint=f"Write both from the same data. {in_two_parts('copies-disagree')}",
            count=len(own),
            examples=origin.examples(edited),
            cells=cells,
            topic=other.dataset.path,
            **origin.location(edited, ours.shape.value),
        )

    if len(parted):
        yield splittable(about, len(parted))


def _parted_dates(copies: Copies) -> Iterator[Fault]:
    for behind, ahead in ((copies.one, copies.other), (copies.other, copies.one)):
        if behind.reach.before == ahead.reach.before and behind.reach.falls_behind(ahead.reach):
            if not _shares_the_last_date(ahead, copies):
                continue
            target, last = behind.history.target, behind.reach.after
            end = f"ends on {day_text(last)}" if np.isfinite(last) else "has no values"
            yield Fault(
                message=f"{ahead.dataset.path} reaches {day_text(ahead.reach.after)}"
                f"{for_cells(target)}, but its copy {behind.dataset.path} {end}",
                hint=f"Update both. {in_two_parts('copies-disagree')}",
                path=_path(behind),
                cells=one_row(target),
            )


def _shares_the_last_date(ahead: Track, copies: Copies) -> bool:
    """A merged file may move on by another source's series alone."""
    units = ahead.history.units
    shared = units.series.codes[copies.ours if ahead is copies.one else copies.theirs]
    return bool(ahead.history.with_value(units.new, ahead.reach.after)[shared].any())
