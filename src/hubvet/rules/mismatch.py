"""Oracle: against the series."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hubvet.datasets.arrays import Floats, Ints, Mask, differ, flagged
from hubvet.datasets.dataset import Dataset
from hubvet.findings import NotChecked
from hubvet.hub.types import AS_OF, OUTPUT_TYPE_ID, Kind, day_text
from hubvet.rows.context import Rows
from hubvet.rows.in_force import InForce, values_in_force
from hubvet.rows.points import TOLERANCE
from hubvet.rows.presence import absent_from, all_values
from hubvet.rules.dates import HORIZON
from hubvet.rules.declaration import Outcome, RowFault, Scope, cells_phrase, rule
from hubvet.wording import amount, listing, quote


@dataclass(frozen=True)
class _Claims:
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
    "its target's series lacks is reported too. The standard series is used where there is one.",
    example="time-series.csv:    2025-10-18,wk inc flu hosp,US,2391\n"
    "oracle-output.csv:  2025-10-18,wk inc flu hosp,US,2380",
    fix="Build the oracle again. If it is frozen on purpose, give it the as_of that it came from.",
    scope=Scope.JOINS,
)
def oracle_mismatch(rows: Rows) -> Iterator[Outcome]:
    candidates = rows.survey.preferred(Kind.SERIES)
    if not candidates:
        return
    claims = _claims(rows)
    size = len(claims.lookups)
    truth = InForce.nothing(size)
    lacking, sources = np.zeros(size, bool), np.zeros(size, int)
    for index, series in enumerate(candidates):
        asked = np.flatnonzero(~truth.found)
        if obstacle := _obstacle(rows, series):
            yield NotChecked(path=rows.path, reason=f"Not compared with {series.path}: {obstacle}.")
        elif len(asked):
            answer = _look_up(rows, series, claims.lookups[asked])
            for name in ("found", "usable", "values", "as_of"):
                getattr(truth, name)[asked] = getattr(answer, name)
            absent = asked[~answer.found]
            absent = absent[_has_targets(rows, series, claims.lookups[absent])]
            # Rows that the series has under a faulty key are another rule's finding.
            if answer.whole and not 0 < len(absent) <= 4 * min(answer.strays, 25):
                lacking[absent] = True
            sources[asked[answer.found]] = sources[absent] = index
    ours, theirs = rows.frame.values[claims.rows], truth.values[claims.slots]
    is_cdf = ~np.isnan(claims.thresholds)
    clear = differ(claims.thresholds, theirs, TOLERANCE) | (claims.thresholds == theirs)
    wrong_side = clear & ~np.isnan(theirs) & ((claims.thresholds >= theirs) != (ours == 1))
    faulty = truth.usable[claims.slots] & np.where(
        is_cdf, wrong_side, differ(ours, theirs, TOLERANCE)
    )
    faulty |= (lacking & ~truth.found)[claims.slots] & ~np.isnan(ours)
    order = np.argsort(claims.rows[faulty])
    found, slots = claims.rows[faulty][order], claims.slots[faulty][order]

    def message(row: int) -> str:
        slot = slots[np.searchsorted(found, row)]
        unit, series = cells_phrase(rows.describe(row)), candidates[sources[slot]].path
        said = amount(rows.frame.values[row])
        if rows.is_point is not None and not rows.is_point[row]:
            said = f"a cdf of {said} at id {quote(rows.labels[OUTPUT_TYPE_ID].text(row))}"
        if not truth.found[slot]:
            cutoff = rows.labels[AS_OF].text(row) if AS_OF in rows.labels else None
            return (
                f"For {unit}, the oracle has {said} but {series} has no row"
                + f" as of {cutoff}" * bool(cutoff)
            )
        version = f" as of {day_text(truth.as_of[slot])}" if np.isfinite(truth.as_of[slot]) else ""
        return (
            f"For {unit}, the oracle has {said} but {series} has "
            f"{amount(truth.values[slot])}{version}"
        )

    yield RowFault(
        rows=found,
        column=rows.shape.value,
        message=message,
        hint="Build the oracle again from the series. If it is frozen on purpose, give "
        "it the as_of that it came from.",
    )


def _claims(rows: Rows) -> _Claims:
    sound = rows.is_sound & ~flagged(rows.size, rows.unvalued)
    is_point = sound if rows.is_point is None else sound & rows.is_point
    if rows.is_point is not None and len(rows.rows_of_type("mean", "median", "sample")):
        suspects, middles = rows.disagreeing_points
        is_point[
            suspects[differ(rows.frame.values[suspects], rows.frame.values[middles], TOLERANCE)]
        ] = False
    points = np.flatnonzero(is_point)
    claims = _Claims(points, np.full(len(points), np.nan), points, np.arange(len(points)))
    own = rows.distributions
    if not len(own.rows):
        return claims
    thresholds = own.id_values
    stepping = (own.count(own.cdf_faults) == 0)[own.units.codes]
    wanted = own.judged("cdf") & sound[own.rows] & stepping & np.isfinite(thresholds)
    units = own.count(wanted) > 0
    slots = (np.cumsum(units) - 1)[own.units.codes[wanted]] + len(points)
    return _Claims(
        np.concatenate([points, own.rows[wanted]]),
        np.concatenate([claims.thresholds, thresholds[wanted]]),
        np.concatenate([points, own.rows[own.units.first_rows[units]]]),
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
        if name not in shared and len(all_values(rows.survey, series, name)) > 1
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
    return values_in_force(rows.survey, series, wanted, cutoffs)


def _has_targets(rows: Rows, series: Dataset, picks: Ints) -> Mask:
    held = np.ones(len(picks), bool)
    for name in set(rows.model.target_columns) & set(rows.shape.unit) & set(series.shape.unit):
        targets = rows.labels[name].take(picks)
        absent = absent_from(rows.survey, series, name, targets.distinct())
        held &= ~targets.spread(targets.is_in(sorted(absent)))
    return held
