"""Seeded hubs in the shapes of real ones. Usage: generate.py SHAPE FOLDER [SOURCE_HUB]

A shape that ends in a weekly pull request is left as a git repository: `main` holds the base, and
the working tree the update.
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv
from variant_hub import grow

SEED = 20261221
LAST_SATURDAY = np.datetime64("2026-08-15")
LOCATIONS = [f"{number:02}" for number in range(1, 53)]
POINT = {"output_type_id": {"required": None}, "value": {"type": "double", "minimum": 0}}
WEEKS_REVISED = 14
FULL_ROUNDS = 102


def grid(**columns: Sequence[Any] | np.ndarray) -> dict[str, pa.Array]:
    """Every combination, with the last column changing fastest."""
    picks = np.indices([len(values) for values in columns.values()], np.int32)
    pairs = zip(columns.items(), picks, strict=True)
    return {name: pa.array(values).take(pick.ravel()) for (name, values), pick in pairs}


def model_task(
    target: str, outputs: dict[str, Any], about: dict[str, Any], /, **ids: Any
) -> dict[str, Any]:
    keys = {"target": target} if "target" in ids else None
    metadata = {"target_id": target, "target_keys": keys, "target_type": "continuous"}
    metadata |= {"target_name": target, "target_units": "count"}
    return {
        "task_ids": {
            name: {"required": None, "optional": list(values)} for name, values in ids.items()
        },
        "output_type": outputs,
        "target_metadata": [metadata | {"is_step_ahead": True, "time_unit": "week"} | about],
    }


def write_tasks(hub: Path, variable: str, rounds: list[list[dict[str, Any]]]) -> None:
    (hub / "hub-config").mkdir(parents=True)
    (hub / "target-data").mkdir()
    due = {"relative_to": variable, "start": -6, "end": 0}
    usual = {"round_id_from_variable": True, "round_id": variable, "submissions_due": due}
    listed = [usual | {"model_tasks": tasks} for tasks in rounds]
    (hub / "hub-config/tasks.json").write_text(json.dumps({"rounds": listed}, indent=2))
    admin = {"file_format": ["csv", "parquet"], "timezone": "UTC"}
    (hub / "hub-config/admin.json").write_text(json.dumps(admin))


def weekly_task(
    target: str, outputs: dict[str, Any], dates: np.ndarray, places: list[str], **about: Any
) -> dict[str, Any]:
    days = dates.astype(str).tolist()
    ids = {"reference_date": days, "horizon": [0, 1, 2, 3], "target_end_date": days}
    return model_task(target, outputs, about, target=[target], location=places, **ids)


def saturdays(count: int) -> np.ndarray:
    return np.asarray(LAST_SATURDAY - 7 * np.arange(count)[::-1])


def commit(hub: Path) -> None:
    identity = [
        "-c",
        "user.name=bench",
        "-c",
        "user.email=bench@example.invalid",
        "-c",
        "gc.auto=0",
    ]
    packing = ["repack", "-adq", "--window=0"]  # as in any clone
    for command in (["init", "-qb", "main"], ["add", "-A"], ["commit", "-qm", "base"], packing):
        subprocess.run(["git", *identity, "-C", str(hub), *command], check=True)


def versioned(hub: Path, snapshots: int, weeks: int, places: list[str], name: str) -> None:
    """One file in which every snapshot repeats the history, with small revisions."""
    rng, targets = np.random.default_rng(SEED), ["wk inc hosp", "wk inc ed visits"]
    dates = saturdays(weeks + snapshots)
    write_tasks(
        hub,
        "reference_date",
        [[weekly_task(t, {"quantile": POINT}, dates, places) for t in targets]],
    )
    truth = rng.gamma(2, 200, (len(dates), len(targets) * len(places)))
    tables = []
    for last in range(weeks + 1, len(dates) + 1):
        cells = grid(
            as_of=dates[last - 1 : last] + 4,
            target_end_date=dates[:last],
            target=targets,
            location=places,
        )
        maturity = 1 - 0.2 * 0.5 ** np.arange(last)[::-1, None]
        tables.append(pa.table(cells | {"observation": np.round(truth[:last] * maturity).ravel()}))
    write = csv.write_csv if name.endswith(".csv") else pq.write_table
    write(pa.concat_tables(tables), hub / "target-data" / name)
    oracle = tables[-1].drop_columns("as_of").rename_columns({"observation": "oracle_value"})
    pq.write_table(oracle, hub / "target-data/oracle-output.parquet")


def of_size(rows: int, name: str) -> Callable[[Path], None]:
    """Fifty snapshots of 100 weeks on average, and as many locations as it takes."""
    return lambda hub: versioned(hub, 50, 75, [f"{n:04}" for n in range(rows // 10_000)], name)


def as_weekly_update(hub: Path) -> None:
    """Commit the hub without its newest snapshot, and put that back."""
    path = hub / "target-data/time-series.parquet"
    whole, table = path.read_bytes(), pq.read_table(path)
    pq.write_table(table.filter(pc.less(table["as_of"], pc.max(table["as_of"]))), path)
    commit(hub)
    path.write_bytes(whole)


def all_output_types(hub: Path) -> None:
    """A short series, and an oracle of 200,000 rows that are mostly cdf steps."""
    rng, dates, steps = np.random.default_rng(SEED), saturdays(200), np.arange(1, 101) / 4
    recent, categories = dates[-36:], ["low", "moderate", "high", "very high"]
    points = dict.fromkeys(("mean", "median", "quantile", "sample"), POINT)
    cdf, pmf = ({"output_type_id": {"required": ids}} for ids in (steps.tolist(), categories))
    tasks = [
        weekly_task("count", points, recent, LOCATIONS),
        weekly_task("rate", {"cdf": cdf}, recent, LOCATIONS),
        weekly_task("category", {"pmf": pmf}, recent, LOCATIONS, target_type="ordinal"),
    ]
    write_tasks(hub, "reference_date", [tasks])
    values = np.round(rng.gamma(2, 3, (2, len(dates), len(LOCATIONS))), 3)
    series = grid(target=["count", "rate"], target_end_date=dates, location=LOCATIONS)
    csv.write_csv(
        pa.table(series | {"observation": values.ravel()}), hub / "target-data/time-series.csv"
    )
    counts, rates = (side[-36:].reshape(-1, 1) for side in values)
    blocks: list[tuple[str, list[str], list[str], np.ndarray]] = [
        ("count", list(points), ["NA"], counts.repeat(4)),
        ("rate", ["cdf"], [f"{step:g}" for step in steps], steps >= rates),
        ("category", ["pmf"], categories, np.arange(4) == np.minimum(rates // 4, 3)),
    ]
    tables = [
        pa.table(
            grid(
                target=[target],
                target_end_date=recent,
                location=LOCATIONS,
                output_type=types,
                output_type_id=ids,
            )
            | {"oracle_value": truth.ravel().astype(float)}
        )
        for target, types, ids, truth in blocks
    ]
    plain = csv.WriteOptions(quoting_style="none")
    csv.write_csv(pa.concat_tables(tables), hub / "target-data/oracle-output.csv", plain)


def partitioned(hub: Path, rounds: int) -> None:
    """Each week, a snapshot for each of the last 14 rounds, and their oracles anew."""
    nowcasts = saturdays(rounds) + 4
    clades = [[f"c{n // 8 + k}" for k in range(6)] + ["other"] for n in range(rounds)]
    about = {"target_type": "compositional", "time_unit": "day"}
    days = [nowcast + np.arange(-102, 11) for nowcast in nowcasts]
    write_tasks(
        hub,
        "nowcast_date",
        [
            [
                model_task(
                    "clade prop",
                    {"mean": POINT},
                    about,
                    nowcast_date=[str(nowcasts[n])],
                    target_date=days[n][-42:].astype(str).tolist(),
                    location=LOCATIONS,
                    clade=clades[n],
                )
            ]
            for n in range(rounds)
        ],
    )

    def write_round(n: int, weeks: range) -> None:
        # No weekly pull request reads the oldest rounds, so only their number matters.
        places = LOCATIONS if n >= rounds - FULL_ROUNDS else LOCATIONS[:1]
        cells = grid(
            nowcast_date=nowcasts[n : n + 1],
            target_date=days[n],
            location=places,
            clade=clades[n],
        )
        truth = np.random.default_rng([SEED, n]).gamma(0.3, 8, (len(days[n]), len(places) * 7))
        for week in weeks:
            as_of = nowcasts[week] - 1
            arrived = np.clip((as_of - days[n]).astype(int) / 60 + 0.4, 0, 1) * (days[n] <= as_of)
            counts = (truth * arrived[:, None]).astype(np.int64).ravel()
            table = pa.table(cells | {"observation": counts, "as_of": np.full(len(counts), as_of)})
            files = {
                f"time-series/as_of={as_of}/nowcast_date={nowcasts[n]}/timeseries.parquet": table
            }
            if week == weeks[-1]:
                oracle = table.slice(71 * truth.shape[1]).rename_columns(
                    {"observation": "oracle_value"}
                )
                files[f"oracle-output/nowcast_date={nowcasts[n]}/oracle.parquet"] = oracle
            for name, content in files.items():
                (hub / "target-data" / name).parent.mkdir(parents=True, exist_ok=True)
                pq.write_table(content, hub / "target-data" / name, use_dictionary=False)

    last = rounds - 1
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda n: write_round(n, range(n, min(n + WEEKS_REVISED, last))),
                range(last),
            )
        )
    commit(hub)
    for n in range(rounds - WEEKS_REVISED, rounds):
        write_round(n, range(last, rounds))


def one_parquet(hub: Path) -> None:
    versioned(hub, 90, 30, LOCATIONS, "time-series.parquet")
    as_weekly_update(hub)


def copied(hub: Path, source: str) -> None:
    shutil.copytree(
        source,
        hub,
        ignore=shutil.ignore_patterns(".git", "model-output"),
        copy_function=shutil.copyfile,
    )
    if not (hub / "target-data").exists():
        commit(hub)
        shutil.copytree(
            f"{source}/model-output", hub / "model-output", copy_function=shutil.copyfile
        )
    series = hub / "target-data/time-series.parquet"
    if series.is_file() and "as_of" in pq.read_schema(series).names:
        as_weekly_update(hub)
    elif any(hub.glob("target-data/time-series/as_of=*/nowcast_date=*")):
        update = grow(hub)
        commit(hub)
        for path, data in update.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)


def snapshot_files(hub: Path, count: int) -> None:
    """Dated CSV files of 10,000 rows, each a window of 100 weeks. The update adds one."""
    rng, dates = np.random.default_rng(SEED), saturdays(400)
    places, targets = LOCATIONS[:50], ["cases", "deaths"]
    write_tasks(
        hub,
        "reference_date",
        [[weekly_task(t, {"quantile": POINT}, dates, places) for t in targets]],
    )
    (hub / "hub-config/hubvet.toml").write_text(
        '[[datasets]]\npath = "target-data/{as_of}-agency.csv"\nkind = "time-series"\n'
        'rename = { truth_date = "target_end_date", value = "observation" }\n'
    )
    truth = np.round(rng.gamma(2, 200, (len(dates), 100)))
    for last in range(len(dates) - count, len(dates) + 1):
        if last == len(dates):
            commit(hub)
        cells = grid(truth_date=dates[last - 100 : last], target=targets, location=places)
        table = pa.table(cells | {"value": truth[last - 100 : last].ravel()})
        csv.write_csv(table, hub / f"target-data/{dates[last - 1] + 4}-agency.csv")


def submissions(hub: Path, rows: int, others: int) -> None:
    """The update adds one submission of samples, to a hub that has `others` already."""
    dates, clades = saturdays(others // 100 + 1) + 4, [f"c{n}" for n in range(4)]
    days, samples = dates[-1] + np.arange(-31, 11), rows // (52 * 42 * 4)
    params: dict[str, Any] = {
        "type": "character",
        "min_samples_per_task": samples,
        "max_samples_per_task": samples,
    }
    params["compound_taskid_set"] = ["nowcast_date", "location"]
    outputs = {
        "sample": {"output_type_id_params": params, "value": {"type": "double", "minimum": 0}}
    }
    ids = {"target_date": days.astype(str).tolist(), "location": LOCATIONS, "clade": clades}
    task = model_task(
        "share", outputs, {"time_unit": "day"}, nowcast_date=dates.astype(str).tolist(), **ids
    )
    write_tasks(hub, "nowcast_date", [[task]])
    (hub / "model-metadata").mkdir()
    (hub / "hub-config/model-metadata-schema.json").write_text("{}")
    for number in range(max(others, 1)):
        model = f"team{number % 100}-model"
        (hub / "model-output" / model).mkdir(parents=True, exist_ok=True)
        (hub / f"model-metadata/{model}.yml").write_text(
            f"team_abbr: team{number % 100}\nmodel_abbr: model\n"
        )
        if others:
            (hub / f"model-output/{model}/{dates[number // 100]}-{model}.csv").write_text(
                f"{number}\n"
            )
    commit(hub)
    cells = grid(
        nowcast_date=dates[-1:],
        location=LOCATIONS,
        draw=list(map(str, range(samples))),
        target_date=days,
        clade=clades,
        output_type=["sample"],
    )
    cells["output_type_id"] = pc.binary_join_element_wise(cells["location"], cells.pop("draw"), "-")
    values = np.random.default_rng(SEED).random(len(cells["clade"]))
    path = hub / f"model-output/team0-model/{dates[-1]}-team0-model.parquet"
    pq.write_table(pa.table(cells | {"value": values}), path)


def counties(hub: Path, misaligned: bool = False) -> None:
    """3,200 locations by 150 weeks in two targets. The pull request adds a week."""
    rng, targets = np.random.default_rng(SEED), ["wk inc hosp", "wk inc ed visits"]
    dates, places = saturdays(150), [f"{number:05}" for number in range(3_200)]
    tasks = [weekly_task(target, {"quantile": POINT}, dates, places) for target in targets]
    write_tasks(hub, "reference_date", [tasks])
    wave = np.exp(np.sin(np.arange(len(dates)) / 8))[:, None, None]
    values = rng.poisson(wave * rng.lognormal(4, 1, (len(targets), len(places)))).astype(float)

    def write(table: np.ndarray) -> None:
        cells = grid(target_end_date=dates[: len(table)], target=targets, location=places)
        rows = pa.table(cells | {"observation": table.ravel()})
        pq.write_table(rows, hub / "target-data/time-series.parquet")

    write(values[:-1])
    commit(hub)
    write(np.roll(values, 1, axis=2) if misaligned else values)


def daily(hub: Path, rows: int, places: int, days: int, stray: bool = False) -> None:
    """So many of the places' days have a row. The pull request adds the last week's."""
    rng, names = np.random.default_rng(SEED), np.array([f"{n:05}" for n in range(places)])
    ids = {"date": saturdays(2).astype(str).tolist(), "location": names.tolist()}
    write_tasks(hub, "date", [[model_task("cases", {"mean": POINT}, {"time_unit": "day"}, **ids)]])
    day, place = np.divmod(np.sort(rng.choice(places * days, rows, replace=False)), places)
    values = rng.poisson(np.exp(np.sin(day / 40)) * rng.lognormal(4, 1, places)[place])
    dates = LAST_SATURDAY - (days - 1) + day
    if stray:
        dates[-1] -= 2_191  # 2020 for 2026
    table = pa.table({"date": dates, "location": names[place], "observation": values.astype(float)})
    path = hub / "target-data/time-series.parquet"
    pq.write_table(table.filter(day < days - 7), path)
    commit(hub)
    pq.write_table(table, path)


def place_files(hub: Path, count: int) -> None:
    """A declared CSV file of 100 weeks for each place. The pull request adds a week to all."""
    rng, dates = np.random.default_rng(SEED), saturdays(100)
    places = [f"{number:03}" for number in range(count)]
    write_tasks(hub, "reference_date", [[weekly_task("cases", {"quantile": POINT}, dates, places)]])
    (hub / "hub-config/hubvet.toml").write_text(
        '[[datasets]]\npath = "target-data/place-*.csv"\nkind = "time-series"\n'
    )
    wave = np.exp(np.sin(np.arange(len(dates)) / 8))
    values = rng.poisson(wave * rng.lognormal(4, 1, (count, 1)))
    for weeks in (len(dates) - 1, len(dates)):
        if weeks == len(dates):
            commit(hub)
        for place, own in zip(places, values, strict=True):
            cells = grid(target=["cases"], location=[place], target_end_date=dates[:weeks])
            table = pa.table(cells | {"observation": own[:weeks]})
            csv.write_csv(table, hub / f"target-data/place-{place}.csv")


def accepted(hub: Path, entries: int) -> None:
    """600 places by 300 weeks, with 300 spikes. So many of those have an [[accept]] entry."""
    rng, dates = np.random.default_rng(SEED), saturdays(300)
    places = [f"{number:03}" for number in range(600)]
    write_tasks(hub, "reference_date", [[weekly_task("cases", {"quantile": POINT}, dates, places)]])
    wave = np.exp(np.sin(np.arange(len(dates)) / 8))[:, None]
    values = rng.poisson(wave * rng.lognormal(5, 0.5, len(places))).astype(float)
    spikes = (rng.integers(10, len(dates) - 10, 300), np.arange(300))
    values[spikes] *= 10
    settings = [
        f'[[accept]]\nrule = "implausible-value"\nreason = "A backlog"\n'
        f'where = {{ location = "{places[place]}", target_end_date = "{dates[week]}" }}\n'
        for week, place in zip(*spikes, strict=True)
    ]
    (hub / "hub-config/hubvet.toml").write_text("".join(settings[:entries]))
    cells = grid(target_end_date=dates, target=["cases"], location=places)
    table = pa.table(cells | {"observation": values.ravel()})
    pq.write_table(table[: -len(places)], hub / "target-data/time-series.parquet")
    commit(hub)
    pq.write_table(table, hub / "target-data/time-series.parquet")


def many_targets(hub: Path) -> None:
    """Twenty targets of 2,000 series with one row each, in any of 100 weeks."""
    rng, places = np.random.default_rng(SEED), [f"{number:04}" for number in range(2_000)]
    targets, dates = [f"target {number}" for number in range(20)], saturdays(100)
    tasks = [weekly_task(target, {"quantile": POINT}, dates, places) for target in targets]
    write_tasks(hub, "reference_date", [tasks])
    cells = grid(target=targets, location=places)
    days = rng.choice(dates, len(cells["target"]))
    table = pa.table(cells | {"target_end_date": days, "observation": rng.gamma(2, 200, len(days))})
    pq.write_table(table.filter(days < dates[-1]), hub / "target-data/time-series.parquet")
    commit(hub)
    pq.write_table(table, hub / "target-data/time-series.parquet")


SHAPES: dict[str, Callable[..., None]] = {
    "one-parquet": one_parquet,
    "all-output-types": all_output_types,
    "partitioned": lambda hub: partitioned(hub, 102),
    "partitioned-x10": lambda hub: partitioned(hub, 1020),
    "csv-200k": of_size(200_000, "time-series.csv"),
    "csv-2m": of_size(2_000_000, "time-series.csv"),
    "parquet-2m": of_size(2_000_000, "time-series.parquet"),
    "parquet-20m": of_size(20_000_000, "time-series.parquet"),
    "snapshot-files-30": lambda hub: snapshot_files(hub, 30),
    "snapshot-files-300": lambda hub: snapshot_files(hub, 300),
    "submission-900k": lambda hub: submissions(hub, 900_000, 0),
    "submission-9m": lambda hub: submissions(hub, 9_000_000, 0),
    "submissions-100": lambda hub: submissions(hub, 20_000, 100),
    "submissions-10000": lambda hub: submissions(hub, 20_000, 10_000),
    "counties": counties,
    "counties-misaligned": lambda hub: counties(hub, misaligned=True),
    "tidy-300k": lambda hub: daily(hub, 300_000, 2_000, 150),
    "mistyped-year-300k": lambda hub: daily(hub, 300_000, 2_000, 150, stray=True),
    "tidy-100k": lambda hub: daily(hub, 100_000, 1_000, 100),
    "sparse-100k": lambda hub: daily(hub, 100_000, 2_000, 2_500),
    "tidy-40k": lambda hub: daily(hub, 40_000, 400, 100),
    "many-targets-40k": many_targets,
    "place-files-100": lambda hub: place_files(hub, 100),
    "place-files-400": lambda hub: place_files(hub, 400),
    "accepted-0": lambda hub: accepted(hub, 0),
    "accepted-300": lambda hub: accepted(hub, 300),
    "copy": copied,
}

if __name__ == "__main__":
    SHAPES[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
