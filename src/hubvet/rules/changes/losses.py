"""Values that are lost. Only proof excuses that: the snapshots, a finding on the cell, a person."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, flagged
from hubvet.common.dates import day_text
from hubvet.common.naming import for_named_cells
from hubvet.common.wording import for_cells, listing, plural
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.loss import Fate, Loss, count_loss, is_trimmed
from hubvet.compare.summary import summarize_whole
from hubvet.compare.units import Units
from hubvet.findings import Example, Severity
from hubvet.rule_api import Fault, Outcome, rule, splittable
from hubvet.rules.changes.proof import as_lifted, held_by_snapshots

_LOST_SHARE = 1 / 5
_TRIMMED_SHARE = 1 / 3  # of the dates
_FEW_VALUES = 10
_FEW_OVERWRITTEN = 2  # a source does strike out a case or two
_ROUTINE_SHARE = 0.05
_ROUTINE_SHARE_OF_SERIES, _ROUTINE_DATES_OF_SERIES = 0.2, 8
_LAST_DATES, _LAST_DATES_LOST, _SHARE_OF_SERIES = 6, 3, 1 / 3

Target = dict[str, str | None]


@rule(
    "data-lost",
    "error",
    "Over a fifth of a target's values are removed, blanked, or turned to zero, a constant or "
    "noise.",
    "No routine update does that. It is the mark of a failed download, join or filter. The oldest "
    "dates may be trimmed from every series, up to a third of the dates at once. A smaller loss to "
    "zeros, a constant or noise warns, by the limits of rows-removed. If the last snapshots mostly "
    "held the new values, the change is a repair, and this is a notice that names them.",
    example="The base has a season of values, and the change makes every one NA.",
    fix="Restore the values, and run the update again.",
)
def data_lost(diff: DatasetDiff) -> Iterator[Outcome]:
    return iter(diff.confirmed(partial(_unless_proven, diff, _destroyed)))


@rule(
    "rows-removed",
    "warning",
    "Values are removed or blanked, or a whole snapshot leaves them out.",
    "It reports over 5% of all values, a target's last date, over a fifth or over 8 of one "
    "series' dates, and three of the last six dates in a third of the series. A trim of the oldest "
    "dates counts only towards the 5%. A snapshot that repeats unchanged values is a whole one, so "
    "the dates that it leaves out of a series count too, but for the oldest. Invalid rows may be "
    "removed from any dataset, but a large loss of them is shown.",
    example="The base runs to December, and the change ends in October.",
    fix="Export the whole range again.",
)
def rows_removed(diff: DatasetDiff) -> Iterator[Outcome]:
    if diff.discarded.size > _FEW_VALUES:
        yield from _discarded(diff)
    yield from diff.confirmed(partial(_unless_proven, diff, _removed))


def _unless_proven(
    diff: DatasetDiff, find: Callable[[DatasetDiff, Loss], Iterator[Fault]], units: Units
) -> list[Fault]:
    loss = diff.head.once((units, "loss"), partial(count_loss, units))
    faults = list(find(diff, loss)) if loss.lost.any() else []
    if not faults or not diff.is_versioned:
        return faults
    loss = loss.only(~diff.had_a_finding(units))
    is_held, snapshots = held_by_snapshots(diff, units.rows, loss.lost > 0)
    unproven = list(find(diff, loss.only(~is_held)))
    lifted = find(diff, loss.only(is_held) if unproven else loss) if is_held.any() else ()
    return [*unproven, *(as_lifted(fault, snapshots) for fault in lifted)]


def _destroyed(diff: DatasetDiff, loss: Loss) -> Iterator[Fault]:
    loss = loss.only(~loss.fates[Fate.LEFT_OUT] & np.logical_or.reduce([*loss.fates.values()]))
    for target, own in _with_long_trims_lost(loss).by_target():
        if _severity(diff, own) is not Severity.ERROR:
            own = own.only(_is_overwritten(own))
        if _severity(diff, own) is not Severity.NOTICE:
            rows = np.flatnonzero(own.lost)
            yield splittable(partial(_destroyed_fault, diff, target, own, rows), len(rows))


def _with_long_trims_lost(loss: Loss) -> Loss:
    """`is_trimmed` is left only where the trim is within a third of the dates."""
    if not loss.is_trimmed.any():
        return loss
    units = loss.units

    def short_trim(is_cut: Mask, is_own: Mask) -> Mask:
        cut, dates = (np.unique(units.days[own & (loss.had > 0)]) for own in (is_cut, is_own))
        return is_cut & (len(cut) <= _TRIMMED_SHARE * len(dates))

    is_short = short_trim(is_trimmed(units, by_target=False), units.old.present)
    for target in np.unique(units.target_groups.codes[loss.is_trimmed]).tolist():
        is_own = units.target_groups.codes == target
        is_short |= short_trim(loss.is_trimmed & is_own, is_own)
    return replace(loss.only(~is_short), had=loss.had * ~is_short)


def _is_overwritten(loss: Loss) -> Mask:
    return loss.fates[Fate.ZEROED] | loss.fates[Fate.FLATTENED]


def _share_lost(loss: Loss) -> tuple[int, int]:
    """Of one target's values: how many are lost, and of how many."""
    units, is_lost, is_value = loss.units, loss.lost > 0, loss.had > 0
    is_nonzero = is_value & units.old.is_observed
    # Zeros after the last other value may be padding.
    counted = is_value & (units.days <= units.last_day(is_nonzero))
    counted = counted if counted.any() else is_value
    # In a target that is mostly zeros, the other values are what there is to lose.
    if is_nonzero.sum() >= _FEW_VALUES:
        counted = max(counted, is_nonzero, key=lambda own: np.sum(own & is_lost) / own.sum())
    return int(np.sum(counted & is_lost)), int(counted.sum())


def _severity(diff: DatasetDiff, loss: Loss) -> Severity:
    """Of one target's loss, once any short trim is taken out."""
    lost, total = _share_lost(loss)
    is_overwritten = _is_overwritten(loss)
    is_any_gone = (loss.lost * ~is_overwritten).any()
    is_most = lost > _LOST_SHARE * total and (is_any_gone or lost > _FEW_OVERWRITTEN)
    if is_most or (loss.lost * loss.is_trimmed).any():
        return Severity.ERROR
    is_notable = any(_notable(diff, _counted(diff, loss.only(is_overwritten))))
    return Severity.WARNING if is_notable else Severity.NOTICE


def _destroyed_fault(
    diff: DatasetDiff, target: Target, whole: Loss, lost: Ints, picks: Ints
) -> Fault:
    units, rows = whole.units, lost[picks]
    loss = whole.only(flagged(units.rows.size, rows))
    count, total = _share_lost(loss)
    severity = _severity(diff, loss)
    how = listing((fate for fate, is_so in loss.fates.items() if is_so.any()), last="or")
    message = f"{count:,} of {plural(total, 'value')}{for_cells(target)} are {how}"
    if days := [day_text(day) for day in np.unique(units.days[rows]) if np.isfinite(day)]:
        message += f", from {days[0]} to {days[-1]}" if days[1:] else f", on {days[0]}"
    if (loss.lost * loss.is_trimmed).any():
        message += ". Over a third of the dates go, from the oldest on"
    if severity is Severity.WARNING:
        message += f". {[*_notable(diff, loss)][-1]}"
    is_ruined = 2 * units.count(loss.lost > 0) > units.count(loss.had > 0)
    ruined = units.series_rows(is_ruined).labels
    cells = units.rows.take(rows).labels
    edited = units.rows.take(units.in_turns(rows[units.is_edited[rows]]))
    return Fault(
        message=message,
        hint="Restore them: look for a download, join or filter that failed.",
        at_most=severity,
        count=count,
        examples=diff.examples(edited) or _removed_examples(diff, units.rows.take(rows)),
        cells=cells,
        may_be_misread=bool(diff.lost_columns),
        explains=[cells, {name: ruined[name] for name in units.series_columns}],
        **diff.location(edited, diff.shape.value),
    )


def _removed_examples(diff: DatasetDiff, units: KeyedRows) -> list[Example]:
    removed = diff.edits.removed
    return diff.examples(removed.where(removed.places_in(units, diff.unit) >= 0), removed=True)


def _counted(diff: DatasetDiff, loss: Loss) -> Loss:
    """Less the values that are overwritten in any update: a case or two, or samples renamed."""
    is_overwritten = _is_overwritten(loss)
    for target, _ in loss.only(is_overwritten).by_target():
        if diff.dataset.hub.model.is_compositional(target):
            loss = loss.only(~(is_overwritten & loss.units.rows.matching(target)))
    return loss if is_overwritten.sum() > _FEW_OVERWRITTEN else loss.only(~is_overwritten)


def _removed(diff: DatasetDiff, whole: Loss) -> Iterator[Fault]:
    whole = _counted(diff, whole)
    if any(_notable(diff, whole)):
        rows = np.flatnonzero(whole.lost)
        yield splittable(partial(_removed_fault, diff, whole, rows), len(rows))


def _removed_fault(diff: DatasetDiff, whole: Loss, lost: Ints, picks: Ints) -> Fault:
    units, rows = whole.units, lost[picks]
    loss = whole.only(flagged(units.rows.size, rows))
    said = list(_notable(diff, loss))
    cells = units.rows.take(rows)
    edited = cells.where(units.is_edited[rows])
    left_out = units.rows.where(loss.fates[Fate.LEFT_OUT])
    hint = "Check that the export is complete, and covers the same dates as before."
    if left_out.size:
        hint = (
            f"The new snapshot repeats other values, but leaves {left_out.size:,} out, so those "
            f"who read it alone lack them. {hint} To withdraw a value, publish NA."
        )
    return Fault(
        message=". ".join(said[:3]) or f"Values are gone ({loss.lost.sum():,})",
        hint=hint,
        at_most=None if said else Severity.NOTICE,
        count=int(loss.lost.sum()),
        examples=_removed_examples(diff, cells) or diff.examples(edited) or diff.examples(left_out),
        cells=cells.labels,
        may_be_misread=bool(diff.lost_columns),
        **diff.location(edited),
    )


def _notable(diff: DatasetDiff, loss: Loss) -> Iterator[str]:
    """Each way in which a loss is more than a routine update's."""
    count, total = int(loss.lost.sum()), int(loss.had.sum())
    if count > _ROUTINE_SHARE * total:
        yield f"{count:,} of {plural(total, 'value')} are gone ({count / total:.0%})"
    # An oracle's unit may lose one output type, and keep its date.
    of_whole_units = loss.only((loss.lost == loss.had) & ~loss.is_trimmed)
    for target, own in of_whole_units.by_target():
        yield from _of_the_last_dates(target, own)
    if of_whole_units.lost.any():
        yield from _of_one_series(diff, of_whole_units)


def _of_the_last_dates(target: Target, loss: Loss) -> Iterator[str]:
    units, is_value, is_lost = loss.units, loss.had > 0, loss.lost > 0
    is_nonzero = is_value & units.old.is_observed
    last = units.last_day(is_value)
    is_last = is_value & (units.days == last)
    is_last = is_last & is_nonzero if (is_last & is_nonzero).any() else is_last
    if is_last.any() and is_lost[is_last].all():
        yield f"The last date{for_cells(target)}, {day_text(last)}, has lost its values"

    # Neither zeros at the end, nor a few early rows, push a date out of the last six.
    is_dated = is_value & ~(
        units.days > units.last_day(is_nonzero if is_nonzero.any() else is_value)
    )
    days, sizes = np.unique(units.days[is_dated], return_counts=True)
    since = days[sizes >= _SHARE_OF_SERIES * sizes.max()][-_LAST_DATES:][0]
    is_recent = is_value & (units.days >= since)
    hit = np.count_nonzero(units.count_dates(is_recent & is_lost) >= _LAST_DATES_LOST)
    total = np.count_nonzero(units.count(is_recent))
    if hit and hit >= _SHARE_OF_SERIES * total:
        yield (
            f"{hit:,} of {total:,} series{for_cells(target)} lose {_LAST_DATES_LOST} or more of "
            f"their latest values, those from {day_text(since)} on"
        )


def _of_one_series(diff: DatasetDiff, loss: Loss) -> Iterator[str]:
    units = loss.units
    lost, held = units.count(loss.lost > 0), units.count(loss.had > 0)
    is_hit = (lost > _ROUTINE_SHARE_OF_SERIES * held) | (lost > _ROUTINE_DATES_OF_SERIES)
    is_hit |= units.count(loss.fates[Fate.FLATTENED]) > 0
    if is_hit.any():
        worst = int(np.argmax(lost * is_hit))
        cells = units.rows.cells(int(units.series.first_rows[worst]), units.series_columns)
        more = (
            f", and many are lost in {is_hit.sum() - 1:,} more series" if is_hit.sum() > 1 else ""
        )
        which = for_named_cells(diff.head.names, cells)
        yield f"The series{which} loses {lost[worst]:,} of its {held[worst]:,} dates{more}"


def _discarded(diff: DatasetDiff) -> Iterator[Fault]:
    gone = diff.discarded.size
    total = sum(batch.base_size for batch in diff.batches)
    if gone > _ROUTINE_SHARE * total:
        total = summarize_whole(diff.base, diff.pair.old, added=False).rows_removed
    if gone > _ROUTINE_SHARE * total:
        yield Fault(
            message=f"{gone:,} of {plural(total, 'row')} are gone ({gone / total:.0%}), all of "
            "which had an invalid key",
            hint="Check that they were to be removed, and not corrected.",
            path=diff.path,
            count=gone,
            examples=diff.examples(diff.discarded, removed=True),
            cells=diff.discarded.labels,
        )
