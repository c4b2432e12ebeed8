"""The oracle against the series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, differ, flagged
from hubvet.common.dates import day_text
from hubvet.common.wording import amount, listing, quote
from hubvet.config.types import AS_OF, HORIZON, OUTPUT_TYPE_ID, POINT_TYPES, Kind
from hubvet.findings import Gap, NotChecked, Severity
from hubvet.read.dataset import Dataset
from hubvet.rows.distributions import Distributions
from hubvet.rows.in_force import InForce, values_in_force
from hubvet.rows.points import TOLERANCE, disagreeing_points
from hubvet.rows.presence import absent_from, all_values
from hubvet.rows.rows import Rows
from hubvet.rule_api import OracleBesideSeries, Outcome, RowFault, rule


class _Claims(NamedTuple):
    """What the oracle says was observed. A cdf's many rows are looked up once for their unit."""

    rows: Ints
    thresholds: Floats  # NaN for a point value
    lookups: Ints  # the rows whose unit is looked up
    slots: Ints  # for each of `rows`, its place in `lookups`


@rule(
    "oracle-mismatch",
    "warning",
    "The oracle differs from the series.",
    "Point values, and the id at which a numeric cdf steps, are compared with the value in force "
    "at the oracle row's as_of, or else the latest, to a relative tolerance of 1e-6. A unit that "
    "its target's series lacks is reported too. The standard series is used where there is one. "
    "With `max-behind` set, it is a notice in a change that leaves the oracle alone.",
    example="time-series.csv:    2025-10-18,wk inc flu hosp,US,2391\n"
    "oracle-output.csv:  2025-10-18,wk inc flu hosp,US,2380",
    fix="Build the oracle again, as `hubvet export --derive-oracle` does. If it is frozen on "
    "purpose, give it the as_of that it came from.",
)
def oracle_mismatch(rows: OracleBesideSeries) -> Iterator[Outcome]:
    preferred = rows.revision.preferred(Kind.SERIES)
    candidates = [series for series in preferred if not series.is_guess]
    if not candidates:
        return
    claims = _claims(rows)
    size = len(claims.lookups)
    truth = InForce.nothing(size)
    lacking, may_be_misread = np.zeros(size, bool), np.zeros(size, bool)
    sources = np.zeros(size, int)
    for index, series in enumerate(candidates):
        asked = np.flatnonzero(~truth.found)
        if obstacle := _obstacle(rows, series):
            reason = f"Not compared with {series.path}: {obstacle}."
            yield NotChecked(kind=Gap.RULE, path=rows.path, reason=reason)
        elif len(asked):
            answer = _look_up(rows, series, claims.lookups[asked])
            for name in ("found", "usable", "values", "as_of"):
                getattr(truth, name)[asked] = getattr(answer, name)
            absent = asked[~answer.found]
            absent = absent[_has_targets(rows, series, claims.lookups[absent])]
            lacking[absent] = True
            # The series may have these units after all, in a damaged file or under a faulty key.
            could_hide = len(POINT_TYPES) * answer.strays
            may_be_misread[absent] = not answer.whole or len(absent) <= could_hide
            sources[asked[answer.found]] = sources[absent] = index
    ours, theirs = rows.frame.values[claims.rows], truth.values[claims.slots]
    faulty = truth.usable[claims.slots] & _contradicted(ours, claims.thresholds, theirs)
    faulty |= (lacking & ~truth.found)[claims.slots] & ~np.isnan(ours)
    order = np.argsort(claims.rows[faulty])
    found, slots = claims.rows[faulty][order], claims.slots[faulty][order]

    def message(row: int) -> str:
        slot = slots[np.searchsorted(found, row)]
        unit = rows.phrase(row)
        series = candidates[sources[slot]].path
        said = amount(rows.frame.values[row])
        if rows.is_point is not None and not rows.is_point[row]:
            said = f"a cdf of {said} at id {quote(rows.labels[OUTPUT_TYPE_ID].text(row))}"
        if not truth.found[slot]:
            cutoff = rows.labels[AS_OF].text(row) if AS_OF in rows.labels else None
            when = f" as of {cutoff}" if cutoff else ""
            return f"For {unit}, the oracle has {said} but {series} has no row{when}"
        version = f" as of {day_text(truth.as_of[slot])}" if np.isfinite(truth.as_of[slot]) else ""
        return (
            f"For {unit}, the oracle has {said} but {series} has "
            f"{amount(truth.values[slot])}{version}"
        )

    yield RowFault(
        rows=found,
        column=rows.shape.value,
        message=message,
        hint="Build the oracle again from the series: `hubvet export --derive-oracle --to DIR` "
        "does. If it is frozen on purpose, give it the as_of that it came from.",
        may_be_misread=found[(may_be_misread & ~truth.found)[slots]],
        at_most=Severity.NOTICE if _awaits_its_step(rows) else None,
    )


def _awaits_its_step(rows: Rows) -> bool:
    """Whether a later change may bring the series' revisions, in a hub that publishes in steps."""
    if not rows.dataset.hub.settings.thresholds.max_behind:
        return False
    return not any(rows.revision.is_changed(file.path) for file in rows.dataset.source.files)


def _contradicted(ours: Floats, thresholds: Floats, theirs: Floats) -> Mask:
    """A point value that differs, or a cdf that puts the series' value on the wrong side."""
    is_point = np.isnan(thresholds)
    found: Mask = ~is_point & ~np.isnan(theirs) & ((thresholds >= theirs) != (ours == 1))
    # Within the tolerance of a threshold, rounding decides on which side a value falls.
    limits, values = thresholds[found], theirs[found]
    found[found] = differ(limits, values, TOLERANCE) | (limits == values)
    found[is_point] = differ(ours[is_point], theirs[is_point], TOLERANCE)
    return found


def _claims(rows: Rows) -> _Claims:
    sound = rows.is_sound & ~flagged(rows.size, rows.unvalued)
    is_point = sound if rows.is_point is None else sound & rows.is_point
    if rows.is_point is not None and len(rows.rows_of_type("mean", "median", "sample")):
        suspects, middles = rows.derived(disagreeing_points)
        is_point[
            suspects[differ(rows.frame.values[suspects], rows.frame.values[middles], TOLERANCE)]
        ] = False
    points = np.flatnonzero(is_point)
    claims = _Claims(points, np.full(len(points), np.nan), points, np.arange(len(points)))
    distributions = rows.derived(Distributions)
    if not len(distributions.rows):
        return claims
    thresholds = distributions.id_values
    stepping = (distributions.count(distributions.cdf_faults) == 0).take(distributions.units.codes)
    wanted = (
        distributions.judged("cdf") & sound[distributions.rows] & stepping & np.isfinite(thresholds)
    )
    units = distributions.count(wanted) > 0
    slots = (np.cumsum(units) - 1).take(distributions.units.codes[wanted]) + len(points)
    return _Claims(
        np.concatenate([points, distributions.rows[wanted]]),
        np.concatenate([claims.thresholds, thresholds[wanted]]),
        np.concatenate([points, distributions.first_rows[units]]),
        np.concatenate([claims.slots, slots]),
    )


def _obstacle(rows: Rows, series: Dataset) -> str | None:
    """Why the two can't be joined, if they can't."""
    if rows.shape.date in rows.model.round_variables and HORIZON in rows.shape.unit:
        return "the oracle has no target date"
    shared = {theirs for _, theirs in rows.shape.shared(series.shape, rows.shape.unit)}
    unmatched = [
        name
        for name in series.shape.unit
        if name not in shared and len(all_values(rows.revision, series, name)) > 1
    ]
    if unmatched:
        return f"the oracle lacks {listing(unmatched)}"
    ambiguous = len(rows.model.targets) > 1 and not set(rows.model.target_columns) <= shared
    return "the target of its rows is not known" if ambiguous else None


def _look_up(rows: Rows, series: Dataset, picks: Ints) -> InForce:
    pairs = rows.shape.shared(series.shape, rows.shape.unit)
    cutoffs = np.full(len(picks), np.inf)
    if as_of := rows.labels.get(AS_OF):
        cutoffs = np.nan_to_num(as_of.numbers, nan=np.inf)[as_of.codes[picks]]
    wanted = {theirs: rows.labels[ours].take(picks) for ours, theirs in pairs}
    return values_in_force(rows.revision, series, wanted, cutoffs)


def _has_targets(rows: Rows, series: Dataset, picks: Ints) -> Mask:
    held = np.ones(len(picks), bool)
    for name in set(rows.model.target_columns) & set(rows.shape.unit) & set(series.shape.unit):
        targets = rows.labels[name].take(picks)
        absent = absent_from(rows.revision, series, name, targets.distinct())
        held &= ~targets.one_of(absent)
    return held
