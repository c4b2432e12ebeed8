"""One feed's snapshots, stored in any layout. A table is weeks by places, with NaN for no row."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from hubs import ABOUT_THE_FORM, SETTINGS, Hub, saturday
from pyarrow import csv
from waves import PLACES

BLANK = -np.inf  # a row with no value
OWN_FILES = "a file for each snapshot"
DECLARED = '[[datasets]]\npath = "target-data/own/*.parquet"\nkind = "time-series"\n'
STATES = ("oracle-behind", "copies-disagree")
LAYOUTS = [
    "csv",
    "parquet",
    ("as_of",),
    ("target",),
    ("location",),
    ("as_of", "target"),
    OWN_FILES,
]


def seasons(seed=1, weeks=110, places=9):
    """Counts with a peak each winter. Week 0 is a peak."""
    random = np.random.default_rng(seed)
    phase = 2 * np.pi * (np.arange(weeks)[:, None] + random.uniform(-2, 2, places)) / 52
    level = random.uniform(80, 900, places) * (0.12 + np.exp(2.2 * (np.cos(phase) - 1)))
    return np.round(level * np.exp(random.normal(0, 0.07, level.shape)))


def weekly(values, count=13):
    """The last snapshots of a feed that never revises."""
    return [values[:end] for end in range(len(values) - count + 1, len(values) + 1)]


def changes_only(tables):
    """The same snapshots, each with its new and revised rows alone."""
    shortened = [table.copy() for table in tables]
    for before, after in zip(tables, shortened[1:], strict=False):
        after[: len(before)][after[: len(before)] == before] = np.nan
    return shortened


def published(table):
    """Four days after the table's last week."""
    return saturday(len(table) - 1, 4)


def long_form(table, target="count", **cells):
    weeks, places = np.nonzero(~np.isnan(table))
    values = table[weeks, places]
    return pa.table(
        {name: np.full(len(weeks), np.datetime64(day)) for name, day in cells.items()}
        | {
            "target_end_date": np.datetime64(saturday(0)) + 7 * weeks,
            "target": pa.repeat(target, len(weeks)),
            "location": pa.array(PLACES).take(places),
            "observation": pa.array(values, mask=values == BLANK),
        }
    )


class StoredHub(Hub):
    """With the layout None, it keeps the last snapshot alone, and no as_of."""

    def __init__(self, root, layout="parquet", settings=""):
        super().__init__(root)
        self.layout = layout
        if layout == OWN_FILES:
            settings += '\n[[datasets]]\npath = "target-data/{as_of}.csv"\nkind = "time-series"\n'
        self.put(SETTINGS, settings)

        def configure(task):
            task["task_ids"]["location"]["optional"] = list(PLACES)
            for name in ("reference_date", "target_end_date"):
                task["task_ids"][name]["optional"] = list(map(saturday, range(170)))
            for output in task["output_type"].values():
                if output["value"].get("maximum") == 100:
                    output["value"]["maximum"] = 100_000

        self.edit_tasks(configure)

    def show(self, counts, rates=()):
        """Each target's snapshots."""
        snapshots = [
            long_form(table, target, as_of=published(table))
            for target, tables in (("count", counts), ("rate", rates))
            for table in (tables if self.layout else tables[-1:])
        ]
        self.save(pa.concat_tables(snapshots))

    def save(self, table):
        self.remove("target-data")
        (self / "target-data").mkdir()
        if self.layout is None:
            self.write("target-data/time-series.parquet", table.drop_columns("as_of"))
        elif self.layout == "parquet":
            self.write("target-data/time-series.parquet", table)
        elif self.layout == "csv":
            csv.write_csv(table, self / "target-data/time-series.csv")
        elif self.layout == OWN_FILES:
            for day in pc.unique(table["as_of"]):
                own = table.filter(pc.equal(table["as_of"], day)).drop_columns("as_of")
                csv.write_csv(own, self / f"target-data/{day}.csv")
        else:
            folder, name = self / "target-data/time-series", "part-{i}.parquet"
            pq.write_to_dataset(
                table, folder, list(self.layout), basename_template=name, use_threads=False
            )

    def publish(self, counts, rates=()):
        self.show(counts, rates)
        self.commit()

    def told(self, **options):
        """The new findings, but for those that are about the layout."""
        findings = self.check(**options).findings
        return [f for f in findings if f.new and f.rule not in ABOUT_THE_FORM]

    def update(self, counts, rates=(), **options):
        """The severity of each rule's gravest new finding, once the last snapshot is added."""
        self.publish(counts[:-1], rates[:-1])
        self.show(counts, rates)
        findings = sorted(self.told(**options), key=lambda finding: -finding.severity.rank)
        return {finding.rule: str(finding.severity) for finding in findings}


class FilesHub(StoredHub):
    """Declared files with no as_of, and an oracle."""

    def __init__(self, root, settings="", **tables):
        super().__init__(root, None, settings + DECLARED)
        self.remove("target-data")
        self.files(**tables)
        self.commit()

    def files(self, **tables):
        for name, counts in tables.items():
            pair = counts if isinstance(counts, tuple) else (counts,)
            table = pa.concat_tables(map(long_form, pair, ("count", "rate")))
            if name == "oracle":
                table = table.rename_columns({"observation": "oracle_value"})
                self.write("target-data/oracle-output.parquet", table)
            else:
                self.write(f"target-data/own/{name}.parquet", table)

    def states(self, **tables):
        """Each finding on being behind, as its rule and whether it is new."""
        self.files(**tables)
        self.said = [f for f in self.check().findings if f.rule in STATES]
        return [(finding.rule, finding.new) for finding in self.said]

    def merge(self, **tables):
        found = self.states(**tables)
        self.commit()
        return found
