"""A small hub on disk, and ways to change it. Line numbers count the header as 1."""

import csv
import datetime
import json
import shutil
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import hubvet

PROJECT = Path(__file__).parents[2]
SERIES = "target-data/time-series.csv"
ORACLE = "target-data/oracle-output.csv"
TASKS = "hub-config/tasks.json"
ADMIN = "hub-config/admin.json"
TARGET_CONFIG = "hub-config/target-data.json"
SETTINGS = "hub-config/hubvet.toml"
SCHEMAS = "https://example.invalid/schemas/v6.0.0"
LOCATIONS = ["US", "01", "02"]
ABOUT_THE_FORM = ("tools-misread", "inferred-type", "loose-type", "dashboard-unready")
DATE_COLUMNS = ("target_end_date", "as_of", "reference_date")


def saturday(week, offset=0):
    return str(datetime.date(2024, 1, 6) + datetime.timedelta(7 * week + offset))


def model_task(target, outputs, **about):
    ids = {
        "reference_date": [saturday(week) for week in range(6)],
        "target": [target],
        "horizon": [0, 1],
        "location": list(LOCATIONS),
        "target_end_date": [saturday(week) for week in range(7)],
    }
    metadata = {"target_id": target, "target_keys": {"target": target}, "time_unit": "week"}
    metadata |= {"target_name": target, "target_units": target}
    return {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": outputs,
        "target_metadata": [
            metadata | {"target_type": "continuous", "is_step_ahead": True} | about
        ],
    }


def output(ids, **bounds):
    return {
        "output_type_id": {"required": ids},
        "value": {"type": "double", "minimum": 0, **bounds},
    }


def tasks():
    model_tasks = [
        model_task("count", {"quantile": output([0.25, 0.75]), "mean": output(None)}),
        model_task(
            "rate", {"cdf": output([1, 2.5, 10], maximum=1), "median": output(None, maximum=100)}
        ),
        model_task(
            "level", {"pmf": output(["low", "mid", "high"], maximum=1)}, target_type="ordinal"
        ),
    ]
    round_ = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": model_tasks,
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    return {"schema_version": f"{SCHEMAS}/tasks-schema.json", "rounds": [round_]}


def admin():
    about = {"name": "Test hub", "file_format": ["csv", "parquet"], "timezone": "America/New_York"}
    return {"schema_version": f"{SCHEMAS}/admin-schema.json", **about}


def observed(target, location, week):
    count = (week + 1) * {"US": 1000, "01": 100, "02": 10}[location]
    return str(count) if target == "count" else str(week + 0.5)


def series(weeks=6, **more):
    """Counts on lines 2-19 and rates on 20-37, by location and then date."""
    return [
        {"target_end_date": saturday(week), "target": target, "location": location}
        | {"observation": observed(target, location, week), **more}
        for target in ("count", "rate")
        for location in LOCATIONS
        for week in range(weeks)
    ]


def snapshot(weeks):
    return series(weeks, as_of=saturday(weeks - 1, 4))


def oracle():
    """Six units. Quantiles on lines 2-7, means on 8-13, cdfs on 14-31, pmfs on 32-49."""
    units = [(location, week) for location in LOCATIONS for week in (1, 2)]
    cells = [
        (unit, "count", kind, "NA", observed("count", *unit))
        for kind in ("quantile", "mean")
        for unit in units
    ]
    cells += [(u, "rate", "cdf", str(i), int(i >= u[1] + 0.5)) for u in units for i in (1, 2.5, 10)]
    cells += [
        (u, "level", "pmf", i, int(i == "low")) for u in units for i in ("low", "mid", "high")
    ]
    return [
        {"target_end_date": saturday(week), "target": target, "location": location}
        | {"output_type": kind, "output_type_id": id_, "oracle_value": str(value)}
        for (location, week), target, kind, id_, value in cells
    ]


def typed(rows):
    def column(name):
        cells = pa.array(
            [None if row[name] in ("NA", "") else row[name] for row in rows], pa.string()
        )
        if name in DATE_COLUMNS:
            return cells.cast(pa.date32())
        return cells.cast(pa.float64()) if name in ("observation", "oracle_value") else cells

    return pa.table({name: column(name) for name in rows[0]})


def git(folder, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    command = ["git", *identity, "-C", str(folder), *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


class Hub:
    def __init__(self, root):
        self.root = root
        self.base = None
        self.put(TASKS, json.dumps(tasks(), indent=2))
        self.put(ADMIN, json.dumps(admin(), indent=2))
        self.write(SERIES, series())

    def __truediv__(self, path):
        return self.root / path

    def put(self, path, content):
        (self / path).parent.mkdir(parents=True, exist_ok=True)
        (self / path).write_bytes(content.encode() if isinstance(content, str) else content)

    def remove(self, path):
        shutil.rmtree(self / path) if (self / path).is_dir() else (self / path).unlink()

    def rows(self, path=SERIES):
        with (self / path).open(newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    def write(self, path, rows, **dialect):
        self.put(path, "")
        if path.endswith(".parquet"):
            pq.write_table(rows if isinstance(rows, pa.Table) else typed(rows), self / path)
            return
        with (self / path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]), **{"lineterminator": "\n"} | dialect)
            writer.writeheader()
            writer.writerows(rows)

    def store(self, name, rows, form):
        """In place of the dataset: as "csv", as "parquet", or partitioned by a tuple of columns."""
        for old in (self / "target-data").glob(f"{name}*"):
            self.remove(old)
        if isinstance(form, str):
            self.write(f"target-data/{name}.{form}", rows)
            return
        files = {}
        for row in rows:
            values = ("__HIVE_DEFAULT_PARTITION__" if row[c] == "NA" else row[c] for c in form)
            folders = "/".join(f"{c}={value}" for c, value in zip(form, values, strict=True))
            files.setdefault(folders, []).append({k: v for k, v in row.items() if k not in form})
        for folders, own in files.items():
            self.write(f"target-data/{name}/{folders}/part-0.parquet", own)

    def set(self, line, path=SERIES, **cells):
        rows = self.rows(path)
        rows[line - 2].update(cells)
        self.write(path, rows)

    def map(self, change, path=SERIES):
        self.write(path, [row | change(row) for row in self.rows(path)])

    def keep(self, wanted, path=SERIES):
        self.write(path, list(filter(wanted, self.rows(path))))

    def append(self, *rows, path=SERIES):
        self.write(path, [*self.rows(path), *rows])

    def rename(self, old, new, path=SERIES):
        """A new name of None drops the column."""
        rows = [{new if k == old else k: v for k, v in row.items()} for row in self.rows(path)]
        self.write(path, [{k: v for k, v in row.items() if k is not None} for row in rows])

    def lines(self, change, path=SERIES):
        lines = (self / path).read_text().splitlines()
        change(lines)
        self.put(path, "\n".join(lines) + "\n")

    def insert(self, line, text, path=SERIES):
        self.lines(lambda lines: lines.insert(line - 1, text), path)

    def encode(self, encoding, path=SERIES):
        self.put(path, (self / path).read_text(encoding="utf-8").encode(encoding))

    def edit_tasks(self, change):
        """`change` is given each model task."""
        document = json.loads((self / TASKS).read_text())
        for task in document["rounds"][0]["model_tasks"]:
            change(task)
        self.put(TASKS, json.dumps(document, indent=2))

    def declare(self, **more):
        config = {
            "schema_version": f"{SCHEMAS}/target-data-schema.json",
            "observable_unit": ["target_end_date", "target", "location"],
            "date_col": "target_end_date",
            "oracle-output": {"has_output_type_ids": True},
        }
        self.put(TARGET_CONFIG, json.dumps(config | more, indent=2))

    def commit(self):
        """What changes from here on is the pull request."""
        git(self.root, "init", "-qb", "main")
        git(self.root, "add", "-A")
        git(self.root, "commit", "-qm", "base", "--allow-empty")
        self.base = "main"

    def check(self, other_tools=False, **options):
        """Without the notes on other tools, which most forms of an undeclared hub would get."""
        report = hubvet.check(self.root, self.base, **options)
        notes = {("inferred-type", "warning"), ("tools-misread", "notice")}
        hidden = () if other_tools else {*notes, ("dashboard-unready", "notice")}
        report.findings = [f for f in report.findings if (f.rule, f.severity) not in hidden]
        return report

    def found(self, **options):
        """Each error and warning as (rule, line), sorted."""
        findings = self.check(**options).findings
        return sorted(((f.rule, f.line) for f in findings if f.severity != "notice"), key=str)

    def only(self, rule, **options):
        """The one error or warning, which must be of this rule."""
        findings = [f for f in self.check(**options).findings if f.severity != "notice"]
        assert [finding.rule for finding in findings] == [rule], findings
        return findings[0]


def said(finding):
    return f"{finding.message} {finding.hint}"


def where(rows, wanted, **cells):
    return [row | cells if wanted.items() <= row.items() else row for row in rows]


def without(rows, **cells):
    return [row for row in rows if not cells.items() <= row.items()]


HISTORY = snapshot(3) + snapshot(4) + snapshot(5)
OLDEST, NEWEST = saturday(2, 4), saturday(4, 4)
