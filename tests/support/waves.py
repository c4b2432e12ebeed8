"""A hub with a year of noisy history, for the rules on values."""

import datetime

import numpy as np
from hubs import Hub, saturday

PLACES = [f"{number:02}" for number in range(1, 13)]
NATION = len(PLACES)
WEEKS = 45
DATES = {
    "day": lambda n: str(datetime.date(2023, 1, 1) + datetime.timedelta(n)),
    "week": lambda n: saturday(n - WEEKS + 6),
    "month": lambda n: str(datetime.date(2019 + n // 12, n % 12 + 1, 1)),
}


def waves(seed=1, rate=False):
    """Dates by places. The last column is their sum or, for a rate, their weighted mean."""
    random = np.random.default_rng(seed)
    people = np.linspace(6, 1, len(PLACES)) ** 1.5
    wave = np.sin(np.arange(WEEKS)[:, None] / 8 + random.normal(0, 0.15, len(PLACES)))
    cases = random.poisson(90 * people * np.exp(wave + random.normal(0, 0.06, wave.shape)))
    cases = np.column_stack([cases, cases.sum(axis=1)]).astype(float)
    return np.round(cases / np.append(people, people.sum()) / 30, 2) if rate else cases


class WaveHub(Hub):
    def __init__(self, root, form="csv", versioned=False, unit="week", dataset="time-series"):
        super().__init__(root)
        self.form, self.versioned, self.unit, self.dataset = form, versioned, unit, dataset
        self.snapshots = []
        self.as_of = lambda number, table: saturday(10 + number, 4)
        self.remove("target-data")
        self.put("target-data/README.md", "Data.")

        def configure(task):
            task["task_ids"]["location"]["optional"] = [*PLACES, "XX"]
            task["task_ids"]["target_end_date"]["optional"] = list(map(DATES[unit], range(60)))
            task["target_metadata"][0]["time_unit"] = unit

        self.edit_tasks(configure)

    def show(self, values):
        """As the pull request's update."""
        tables = [*self.snapshots, values] if self.versioned else [values]
        value = "observation" if self.dataset == "time-series" else "oracle_value"
        rows = [
            {"target_end_date": DATES[self.unit](int(date)), "target": "count"}
            | {"location": [*PLACES, "XX"][place], value: f"{table[date, place]:.10g}"}
            | ({"as_of": self.as_of(number, table)} if self.versioned else {})
            for number, table in enumerate(tables)
            for date, place in np.argwhere(~np.isnan(table))
        ]
        self.store(self.dataset, rows, self.form)

    def publish(self, *tables):
        """Each is merged."""
        self.snapshots += tables[:-1]
        self.show(tables[-1])
        self.snapshots.append(tables[-1])
        self.commit()

    def loud(self, values, **options):
        self.show(values)
        return [f for f in self.check(**options).findings if f.new and f.severity != "notice"]


def edited(values, cells, new):
    values = values.copy()
    values[cells] = new
    return values
