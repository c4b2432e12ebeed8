"""A team's submission to the small hub."""

import json

import pyarrow as pa
from hubs import TASKS, git, saturday

ROUND = saturday(3)
STEM = f"model-output/north-trend/{ROUND}-north-trend"
FILE, METADATA = f"{STEM}.csv", "model-metadata/north-trend.yml"
SCHEMA, VALIDATIONS = "hub-config/model-metadata-schema.json", "hub-config/validations.yml"
OPEN, CLOSED = f"{saturday(3, -3)}T23:59:59-05:00", f"{saturday(3, -2)}T05:00:00+00:00"
ABOUT = "team_abbr: north\nmodel_abbr: trend\nlicense: CC-BY-4.0\nsince: 2024-01-01\n"


def forecast():
    """Lines 2-3 are quantiles, 4 a mean, 5-6 samples, 7-9 a cdf and 10-12 a pmf."""
    return [
        {"reference_date": ROUND, "target": target, "horizon": str(horizon), "location": location}
        | {"target_end_date": saturday(3 + horizon), "output_type": kind, "output_type_id": id_}
        | {"value": str(value)}
        for location, level in (("US", 4000), ("01", 400))
        for horizon in (0, 1)
        for target, kind, id_, value in (
            ("count", "quantile", "0.25", level),
            ("count", "quantile", "0.75", level + 9),
            ("count", "mean", "NA", level),
            *(("count", "sample", f"{location}-{n}", level + n) for n in (1, 2)),
            *(("rate", "cdf", i, p) for i, p in (("1", 0.1), ("2.5", 0.1), ("10", 1))),
            *(("level", "pmf", i, p) for i, p in (("low", 0.5), ("mid", 0.25), ("high", 0.25))),
        )
    ]


def as_table(rows):
    types = {
        "reference_date": pa.date32(),
        "target_end_date": pa.date32(),
        "horizon": pa.int32(),
        "value": pa.float64(),
    }
    cells = {
        name: pa.array([None if r[name] == "NA" else r[name] for r in rows]) for name in rows[0]
    }
    return pa.table({name: own.cast(types.get(name, pa.string())) for name, own in cells.items()})


def submit(hub):
    """Make a sound submission the hub's pull request."""

    def add_samples(task):
        params = {"type": "character", "min_samples_per_task": 2, "max_samples_per_task": 3}
        params["compound_taskid_set"] = ["reference_date", "target", "location"]
        if "mean" in task["output_type"]:
            task["output_type"]["sample"] = {
                "output_type_id_params": params,
                "value": {"type": "integer"},
            }
        task["task_ids"]["location"] = {"required": ["US"], "optional": ["01", "02"]}

    hub.edit_tasks(add_samples)
    hub.put(
        TASKS,
        json.dumps(
            json.loads((hub / TASKS).read_text()) | {"derived_task_ids": ["target_end_date"]}
        ),
    )
    fields = {"license": {"enum": ["CC-BY-4.0"]}, "since": {"type": "string"}}
    fields |= {"team_abbr": {}, "model_abbr": {}}
    hub.put(SCHEMA, json.dumps({"properties": fields, "required": ["license"]}))
    hub.put("auxiliary-data/locations.csv", "location,population\nUS,9000\n01,900\n")
    hub.commit()
    hub.write(FILE, forecast())
    hub.put(METADATA, ABOUT)
    check = hub.check
    hub.check = lambda **options: check(**{"submissions": True, "now": OPEN} | options)
    return hub


def at_base(hub, path, content):
    hub.put(path, content)
    git(hub.root, "add", path)
    git(hub.root, "commit", "-qm", "config")


def opt_in(hub, function, arguments="", top="default"):
    check = f"      fn: {function}\n      pkg: hubValidations\n      args: {{ {arguments} }}\n"
    at_base(hub, VALIDATIONS, f"{top}:\n  validate_model_data:\n    ours:\n{check}")
