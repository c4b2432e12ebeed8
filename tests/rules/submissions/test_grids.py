"""Required rows and samples, against versions that expand the whole grid of small hubs."""

import json
import os
import random
from collections import Counter, defaultdict
from itertools import product

import pytest
from hubs import SCHEMAS, TASKS, Hub

SEEDS = range(int(os.environ.get("EXAMPLES", "100")))
VALUES = {"location": ["US", "01", "02"], "horizon": ["1", "2"], "age": ["young", "old"]}
COLUMNS = ["target", *VALUES]
FILE = "model-output/a-b/r1-a-b.csv"


def split(values, seeded):
    count = seeded.randrange(len(values) + 1)
    return {"required": values[:count] or None, "optional": values[count:] or None}


def listed(allowed):
    return (allowed["required"] or []) + (allowed["optional"] or [])


def rules_found(tmp_path, model_tasks, version, rows):
    hub = Hub(tmp_path)
    hub.remove("target-data")
    round_ = {"round_id_from_variable": False, "round_id": "r1", "model_tasks": model_tasks}
    schema = f"{SCHEMAS.replace('v6', f'v{version}')}/tasks-schema.json"
    hub.put(TASKS, json.dumps({"schema_version": schema, "rounds": [round_]}))
    hub.put("hub-config/model-metadata-schema.json", "{}")
    hub.put("model-metadata/a-b.yml", "model_id: a-b")
    names = [*COLUMNS, "output_type", "output_type_id"]
    hub.write(FILE, [dict(zip(names, row, strict=True)) | {"value": "1"} for row in rows])
    found = Counter()
    for finding in hub.check(submissions=True).findings:
        if finding.path == FILE:
            found[finding.rule] += finding.count
    return found


def random_task(target, version, seeded):
    ids = {
        "target": split([target], seeded),
        **{n: split(own, seeded) for n, own in VALUES.items()},
    }
    outputs = {}
    for name, levels in (("quantile", [0.25, 0.75]), ("mean", ["NA"])):
        allowed = (
            split(levels, seeded)
            if version < 4
            else {"required": None if name == "mean" else levels, "optional": None}
        )
        outputs[name] = {"output_type_id": allowed, "is_required": seeded.random() < 0.5}
    return {"task_ids": ids, "output_type": outputs}


def grid(task):
    return [
        (*cells, name, str(level))
        for cells in product(*(listed(task["task_ids"][column]) for column in COLUMNS))
        for name, output in task["output_type"].items()
        for level in listed(output["output_type_id"]) or ["NA"]
    ]


def naive_missing(tasks, version, rows):
    """The rows that are called for but absent, and one for each required task that has none."""

    def is_required(output):
        return output["is_required"] if version >= 4 else bool(output["output_type_id"]["required"])

    count = 0
    for task in tasks:
        required = [task["task_ids"][column]["required"] or [] for column in COLUMNS]
        outputs, own = task["output_type"], set(rows) & set(grid(task))
        due = {name for name, output in outputs.items() if is_required(output)}
        if version >= 4:
            due = {n for t in tasks for n, o in t["output_type"].items() if is_required(o)} | {
                r[-2] for r in rows
            }
        if not own:
            count += all(required) and bool(due)
            continue
        for *cells, name, level in set(grid(task)) - own:
            is_all_required = all(
                cell in values for cell, values in zip(cells, required, strict=True)
            )
            if version < 4 and name not in due and is_all_required:
                continue
            is_required_id = level in map(str, outputs[name]["output_type_id"]["required"] or [])
            count += any(
                all(
                    cell == old or cell in values
                    for cell, old, values in zip(cells, row, required, strict=False)
                )
                and (
                    (row[-2] == name and (is_required_id or row[-1] == level))
                    or (version < 4 and {name, row[-2]} <= due and is_required_id)
                )
                for row in own
            )
    return count


@pytest.mark.parametrize("seed", SEEDS)
def test_required_rows(tmp_path, seed):
    seeded = random.Random(seed)
    version = seeded.choice([3, 5])
    tasks = [random_task(target, version, seeded) for target in ("cases", "deaths")]
    every = [row for task in seeded.sample(tasks, seeded.randint(1, 2)) for row in grid(task)]
    rows = seeded.sample(every, seeded.choice([1, 2, len(every) // 2, len(every) - 1, len(every)]))
    found = rules_found(tmp_path, tasks, version, rows)
    assert found == +Counter({"missing-required": naive_missing(tasks, version, rows)})


def naive_sample_rules(rows, configured, least, most):
    samples = defaultdict(list)
    for row in rows:
        samples[row[-1]].append(dict(zip(COLUMNS, row, strict=False)))
    constant = {c for at, c in enumerate(COLUMNS) if len({row[at] for row in rows}) == 1}
    sets = {
        frozenset(c for c in COLUMNS if len({r[c] for r in own}) == 1) - (constant - configured)
        for own in samples.values()
    }
    compound = next(iter(sets))
    others = [column for column in COLUMNS if column not in compound]
    covered = {frozenset(tuple(r[c] for c in others) for r in own) for own in samples.values()}
    if len(sets) > 1 or not compound <= configured or len(covered) > 1:
        return {"sample-structure"}
    counts = set(
        Counter(tuple(own[0][c] for c in sorted(compound)) for own in samples.values()).values()
    )
    is_miscounted = len(counts) > 1 or not least <= min(counts) <= most
    verdicts = {"sample-coarser": compound < configured, "sample-count": is_miscounted}
    return {rule for rule, holds in verdicts.items() if holds}


@pytest.mark.parametrize("seed", SEEDS)
def test_samples(tmp_path, seed):
    seeded = random.Random(seed)
    configured = {"target", *seeded.sample(list(VALUES), seeded.randrange(4))}
    params = {"type": "character", "min_samples_per_task": 2, "max_samples_per_task": 3}
    params["compound_taskid_set"] = sorted(configured)
    ids = {
        name: {"required": None, "optional": own}
        for name, own in {"target": ["cases"], **VALUES}.items()
    }
    task = {"task_ids": ids, "output_type": {"sample": {"output_type_id_params": params}}}
    drawn = seeded.choice([configured, set(seeded.sample(COLUMNS, seeded.randrange(4)))])
    values = [seeded.choice([own, own, own[:1]]) for own in VALUES.values()]
    rows = [
        (
            *cells,
            "sample",
            "-".join([*(c for c, n in zip(cells, COLUMNS, strict=True) if n in drawn), f"s{draw}"]),
        )
        for draw in range(seeded.choice([1, 2, 2, 3, 3, 4]))
        for cells in product(["cases"], *values)
    ]
    gone = seeded.choice(rows)
    rows = (
        seeded.choice(
            [rows, rows, [r for r in rows if r != gone], [r for r in rows if r[-1] != gone[-1]]]
        )
        or rows
    )
    found, expected = (
        set(rules_found(tmp_path, [task], 5, rows)),
        naive_sample_rules(rows, configured, 2, 3),
    )
    assert found == expected
