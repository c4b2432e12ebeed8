"""Histories of published snapshots: generated from a seed, or read from a hub's checkout."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hubvet.config.types import Kind
from hubvet.options import Options
from hubvet.read.revision import open_hub
from hubvet.rows.rows import read_rows
from hubvet.trees.folder import FolderTree

Table = NDArray[np.float64]  # dates by series. NaN where there is no row

SNAPSHOTS = 40
_STEPS = {"day": 1, "week": 7, "month": 30}


@dataclass(frozen=True)
class History:
    name: str
    time_unit: str
    dates: NDArray[np.datetime64]
    snapshots: list[Table]  # the values in force after each update, oldest first
    total: int | None = None  # the series that is the others' sum or mean


@dataclass(frozen=True)
class Shape:
    """What a generated hub publishes."""

    time_unit: str = "week"
    places: int = 30
    measure: str = "count"  # or "rate", "proportion", "running total"
    cases: float = 300  # in a typical place and period
    noise: float = 0.08
    first_report: float = 0.9  # the share of a period's cases that its first snapshot has
    late: float = 0  # the chance that a place's last value is missing
    holes: float = 0  # the chance that a value never comes
    weekdays: int = 7  # on how many of them each place has a value, in daily data
    has_total: bool = True


SHAPES = {
    "weekly counts": Shape(),
    "small counts": Shape(cases=12),
    "rates, noisy and late": Shape(measure="rate", noise=0.2, late=0.15, has_total=False),
    "proportions": Shape(measure="proportion"),
    "always low at first": Shape(first_report=0.45),
    "daily counts": Shape(time_unit="day", cases=120, first_report=0.7),
    "monthly counts": Shape(time_unit="month", places=12, cases=900),
    "running totals": Shape(measure="running total"),
    "countries that report as they can": Shape(noise=0.2, late=0.15, holes=0.05, has_total=False),
    "sites that sample on their own weekdays": Shape(
        time_unit="day",
        places=12,
        noise=0.25,
        first_report=1,
        late=0.1,
        weekdays=4,
        has_total=False,
    ),
    "three places": Shape(places=3, has_total=False),
}


def generate(name: str, seed: int) -> History:
    """Waves that all places share, each with its own timing, noise and reporting delay."""
    shape, random = SHAPES[name], np.random.default_rng([seed, len(name)])
    periods, length = 130, {"day": 120, "week": 52, "month": 12}[shape.time_unit]
    time = np.arange(periods)[:, None] + random.normal(0, length / 40, shape.places)
    height = 0.8 if shape.time_unit == "month" else 1.6
    wave = height * np.cos(2 * np.pi * time / length + random.uniform(0, 6))
    wave = wave + np.cumsum(random.normal(0, 0.05, (periods, 1)), axis=0)
    if shape.time_unit == "day":
        wave -= 0.5 * (np.arange(periods)[:, None] % 7 > 4)  # weekends
    people = random.lognormal(0, 0.9, shape.places)
    noise = random.standard_t(6, wave.shape) * shape.noise
    cases = random.poisson(shape.cases * people * np.exp(wave + noise))
    # How many of each period's cases are known after 0, 1, 2 ... further periods.
    known = [random.binomial(cases, shape.first_report)]
    for _ in range(4):
        known.append(known[-1] + random.binomial(cases - known[-1], 0.65))
    has_row = _has_row(shape, periods, np.random.default_rng(seed))
    snapshots = []
    for last in range(periods - SNAPSHOTS, periods):
        table = np.where(np.arange(periods)[:, None] <= last, cases, np.nan)
        for age, counts in enumerate(known):
            table[last - age] = counts[last - age]
        snapshots.append(_published(np.where(has_row, table, np.nan), people, shape))
        snapshots[-1][last, : shape.places][random.random(shape.places) < shape.late] = np.nan
    return History(
        name,
        shape.time_unit,
        _dates(shape.time_unit, periods),
        snapshots,
        shape.places if shape.has_total else None,
    )


def _has_row(shape: Shape, periods: int, random: np.random.Generator) -> NDArray[np.bool_]:
    is_sampled = random.random((7, shape.places)).argsort(axis=0) < shape.weekdays
    is_kept = random.random((periods, shape.places)) >= shape.holes
    return np.asarray(is_sampled[np.arange(periods) % 7] & is_kept)


def _published(cases: Table, people: Table, shape: Shape) -> Table:
    if shape.has_total:
        cases, people = np.column_stack([cases, cases.sum(axis=1)]), np.append(people, people.sum())
    if shape.measure == "running total":
        return np.cumsum(cases, axis=0)
    if shape.measure == "count":
        return cases
    return (
        np.round(cases / people / 20, 1)
        if shape.measure == "rate"
        else np.round(cases / people / 5e4, 4)
    )


def _dates(time_unit: str, count: int) -> NDArray[np.datetime64]:
    back = np.arange(count)[::-1]
    if time_unit == "month":
        return np.asarray((np.datetime64("2025-06") - back).astype("datetime64[D]"))
    return np.asarray(np.datetime64("2025-06-07") - back * _STEPS[time_unit])


def read_hub(folder: Path) -> Iterator[History]:
    """A history for each target of the hub's series. Without as_of, each date is an update."""
    revision = open_hub(FolderTree(folder), Options())
    for series in revision.preferred(Kind.SERIES):
        batches = (read_rows(revision, series, own) for own in series.own_batches.values())
        table = pa.concat_tables(rows.table for rows in batches if rows.size).drop_null()
        targets = [name for name in series.hub.model.target_columns if name in table.column_names]
        places = [name for name in series.shape.series_columns if name not in targets]
        target_names, place_names = (_joined(table, names) for names in (targets, places))
        dates, values = (table[name].to_numpy() for name in (series.shape.date, "observation"))
        as_of = table["as_of"].to_numpy() if series.shape.versioned else dates
        for target in np.unique(target_names):
            own = target_names == target
            yield _history(
                f"{folder.name}: {target}", dates[own], place_names[own], as_of[own], values[own]
            )


def _joined(table: pa.Table, names: list[str]) -> NDArray[np.str_]:
    columns = [table[name].cast(pa.string()).to_pylist() for name in names]
    return np.array(list(map("/".join, zip(*columns, strict=True))) or [""] * table.num_rows)


def _history(
    name: str,
    dates: NDArray[np.datetime64],
    places: NDArray[np.str_],
    as_of: NDArray[np.datetime64],
    values: Table,
) -> History:
    days, rows = np.unique(dates, return_inverse=True)
    names, columns = np.unique(places, return_inverse=True)
    table, snapshots = np.full((len(days), len(names)), np.nan), []
    for day in np.unique(as_of):
        own = as_of == day
        table[rows[own], columns[own]] = values[own]
        snapshots.append(table.copy())
    gap = np.median(np.diff(days).astype(float))
    return History(name, min(_STEPS, key=lambda unit: abs(_STEPS[unit] - gap)), days, snapshots)
