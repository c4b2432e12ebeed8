"""Copies of one series that have parted."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, flagged
from hubvet.common.dates import YEARS_IN_PATH, day_text
from hubvet.common.naming import named_cells
from hubvet.common.wording import amount, cells_phrase, listing, plural
from hubvet.compare.copies import Copies, find_copies
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.standing import Coverage, LastDays, Standing, of_target
from hubvet.compare.trailing import find_trailing, is_waiting
from hubvet.compare.units import Side
from hubvet.findings import Gap, NotChecked
from hubvet.read.dataset import Dataset
from hubvet.read.shape import THE_DATE
from hubvet.rule_api import Fault, Outcome, rule, splittable
from hubvet.rules.changes.behind import as_a_state, in_steps, series_named


class _Lacked(NamedTuple):
    """Rows that a copy lacks."""

    copy: Coverage
    source: Coverage
    rows: KeyedRows  # the source's


@rule(
    "copies-disagree",
    "warning",
    "Two series datasets that hold the same numbers differ in a value, or one lacks some rows.",
    "Such are a latest file and the snapshots, or a source file and its standard copy. They are "
    "copies if nine in ten of the values that both have are equal, so two sources that never "
    "agreed are none. It is new in the change that parts them, inherited for as long as they "
    "differ, and a notice with no base. A copy that the change leaves alone may trail by "
    "`max-behind` periods. One that is over half a year behind has ended, and a file with a date "
    "in its name is not expected to move on.",
    example="latest.csv has 310 for a date and place, and the newest snapshot has 240.",
    fix="Write both from the same data.",
)
def copies_disagree(standing: Standing) -> Iterator[Outcome]:
    if standing.unread:
        reason = f"The change was not held against {plural(len(standing.unread), 'more dataset')}."
        yield NotChecked(kind=Gap.RULE, reason=reason)
    pairs = [own for own in find_copies(standing) if not (own.one.is_record or own.other.is_record)]
    lacked: dict[tuple[Dataset, bool], list[_Lacked]] = {}
    told: list[KeyedRows] = []
    for pair in pairs:
        both_ways = (pair, Copies.of(pair.other, pair.one))
        for way in both_ways:
            for is_new, is_lacked in _lacked(way) if _should_follow(standing, way) else ():
                rows = _keyed(way.other, is_lacked)
                of_copy = lacked.setdefault((way.one.dataset, is_new and bool(standing.base)), [])
                # Of several sources that have the same rows, one stands for all.
                if (rows := _not_among(rows, [own.rows for own in of_copy])).size:
                    of_copy.append(_Lacked(way.one, way.other, rows))
        if not any(map(_awaits_revisions, both_ways)):
            yield from _differing_values(standing, pair, told)
    for (_, is_new), every in lacked.items():
        if every:
            size = sum(own.rows.size for own in every)
            yield splittable(partial(_lacks_rows, standing, every, is_new), size)


def _should_follow(standing: Standing, copies: Copies) -> bool:
    """Last season's file stops where this season's begins, and a new file leads no old one."""
    if copies.other.dataset in standing.added:
        return False
    target = of_target(standing.series, copies.one.history.target)
    name = YEARS_IN_PATH.sub("", copies.one.dataset.path)
    return not any(
        own.last_day > copies.one.last_day and YEARS_IN_PATH.sub("", own.dataset.path) == name
        for own in (target.coverages if target else ())
    )


def _keyed(coverage: Coverage, wanted: Mask) -> KeyedRows:
    units = coverage.history.units
    rows = units.rows.where(wanted)
    labels = {name: rows.labels[name] for name in units.series_columns}
    labels[THE_DATE] = rows.labels[units.shape.date]
    return KeyedRows(labels, units.new.values[wanted], rows.files, rows.positions)


def _not_among(rows: KeyedRows, others: Sequence[KeyedRows]) -> KeyedRows:
    for other in others:
        if rows.size and set(other.labels) == set(rows.labels):
            rows = rows.where(rows.places_in(other, rows.labels) < 0)
    return rows


def _last_days(copies: Copies) -> tuple[LastDays, LastDays]:
    """For each of the other's series: in the one, and in the other."""
    series = copies.series[copies.other.history.units.series.first_rows]
    own = (np.where(series >= 0, days[series], -np.inf) for days in copies.one.last_days)
    return LastDays(*own), copies.other.last_days


def _may_wait(copies: Copies) -> bool:
    """Whether the one's turn is yet to come, in a hub that publishes in steps."""
    history = copies.other.history
    most = history.hub.settings.thresholds.max_behind
    return not copies.one.is_changed and is_waiting(*_last_days(copies), history.step, most)


def _awaits_revisions(copies: Copies) -> bool:
    """Whether the one is left alone, and only lacks the other's revisions with its new dates."""
    own, due = _last_days(copies)
    is_shared = np.isfinite(own.after)
    trails = own.after.max() < due.after[is_shared].max(initial=-np.inf)
    if trails:
        return not copies.one.is_changed
    was_ahead = own.before.max() > due.before[is_shared].max(initial=-np.inf)
    return _may_wait(copies) and copies.other.is_changed and not was_ahead


def _lacked(copies: Copies) -> Iterator[tuple[bool, Mask]]:
    """The other's units that the one lacks: those that are new, and those that are not."""
    one, other = copies.one, copies.other
    units, codes = other.history.units, other.history.units.series.codes
    own, due = _last_days(copies)
    most = other.history.hub.settings.thresholds.max_behind
    trailing = find_trailing(own, due, other.history.step, most, one.is_changed)

    def is_lacked(ours: Side, theirs: Side) -> Mask:
        has_it = (copies.units >= 0) & one.has_data(ours)[copies.units]
        # A value that the newest snapshot leaves out stays in force, but not in a latest file.
        is_current = theirs.as_of == units.latest_of_series(theirs.as_of)[codes]
        # Two windows may begin on different dates.
        first = np.fmin.reduce(one.history.units.days[ours.present], initial=np.inf)
        is_in_window = (units.days >= first) & (copies.series >= 0)
        found: Mask = other.has_data(theirs) & ~has_it & is_current & is_in_window
        return found

    now, before = is_lacked(one.history.units.new, units.new), is_lacked(one.old, other.old)
    is_after_its_end = units.days > own.after[codes]
    is_hole = now & ~is_after_its_end & (before | (not _may_wait(copies)))
    yield True, (now & is_after_its_end & trailing.is_new[codes]) | (is_hole & ~before)
    yield False, (now & is_after_its_end & trailing.is_old[codes]) | (is_hole & before)


def _lacks_rows(standing: Standing, every: Sequence[_Lacked], is_new: bool, picks: Ints) -> Fault:
    """One for a copy, whatever its targets and however many datasets are ahead of it."""
    sizes = [own.rows.size for own in every]
    is_picked = np.split(flagged(sum(sizes), picks), np.cumsum(sizes)[:-1])
    parts = [own._replace(rows=own.rows.where(w)) for own, w in zip(every, is_picked, strict=True)]
    parts = [own for own in parts if own.rows.size]
    copy, rows = parts[0].copy, KeyedRows.concat([own.rows for own in parts])
    sources = dict.fromkeys(own.source.dataset.path for own in parts)
    days = sorted(rows.labels[THE_DATE].distinct())
    when = f"dated {days[0]}" + f" to {days[-1]}" * (len(days) > 1)
    targets = dict.fromkeys(cells_phrase(own.copy.history.target) for own in parts)
    message = (
        f"{copy.dataset.path} is a copy of {listing(sources, 3)}, but lacks "
        f"{plural(rows.size, 'value')} {when}"
    ) + f" for {listing(targets, 3)}" * any(targets)
    columns = [name for name in rows.labels if name not in (*copy.history.target, THE_DATE)]
    series = rows.take(rows.sorted_groups(columns).first_rows)
    if series.size < copy.series.size or copy.last_day >= rows.labels[THE_DATE].per_row().max():
        message += f". That is {series_named(standing.head.names, series, columns)}"
    else:
        message += f". It ends on {day_text(copy.last_day)}"
    date = copy.history.units.shape.date
    fault = Fault(
        message=message,
        hint="Bring it up to date from the same data."
        + in_steps(copy.history, copy.is_changed, is_new),
        path=copy.history.origin.a_file,
        count=rows.size,
        cells={date if name == THE_DATE else name: own for name, own in rows.labels.items()},
    )
    return as_a_state(fault, standing, is_new)


def _differing_values(standing: Standing, copies: Copies, told: list[KeyedRows]) -> Iterator[Fault]:
    """`told` has the units that another pair of copies has been reported for."""
    one, other = copies.one, copies.other
    units = other.history.units
    before, now = (is_compared & ~is_same for is_compared, is_same in copies.agreement())
    now &= other.has_data(units.new) & one.has_data(one.history.units.new)[copies.units]
    for earlier in told:
        if now.any() and set(earlier.labels) == {*units.series_columns, THE_DATE}:
            now[now] = _keyed(other, now).places_in(earlier, earlier.labels) < 0
    if now.any():
        told.append(_keyed(other, now))
    for is_new, parted in ((True, now & ~before), (False, now & before)):
        if len(rows := np.flatnonzero(parted)):
            yield splittable(partial(_differs, standing, copies, rows, is_new), len(rows))


def _differs(standing: Standing, copies: Copies, parted: Ints, is_new: bool, picks: Ints) -> Fault:
    sides = [(copies.one, copies.units[parted[picks]]), (copies.other, parted[picks])]
    # It points at the copy that the change edits.
    sides.sort(key=lambda side: not side[0].is_changed)
    (first, ours), (second, theirs) = sides
    units, origin = first.history.units, first.history.origin
    rows = units.rows.take(ours)
    columns = [*units.series_columns, units.shape.date]
    edited = rows.where(units.is_edited[ours])
    fault = Fault(
        message=f"{first.dataset.path} and its copy {second.dataset.path} differ in "
        f"{plural(rows.size, 'value')}. For "
        f"{named_cells(standing.head.names, rows.cells(0, columns))}, the first has "
        f"{amount(units.new.values[ours[0]])} and the second "
        f"{amount(second.history.units.new.values[theirs[0]])}",
        hint="Write both from the same data." + in_steps(first.history, second.is_changed, is_new),
        count=rows.size,
        examples=origin.examples(edited),
        cells={name: rows.labels[name] for name in columns},
        topic=second.dataset.path,
        **origin.location(edited, units.shape.value),
    )
    return as_a_state(fault, standing, is_new)
