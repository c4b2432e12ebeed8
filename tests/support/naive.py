"""The row and change rules, one row at a time, for the hub in hubs.py."""

import datetime
import statistics
from collections import Counter, defaultdict

from hubs import LOCATIONS

UNIT = ("target", "location", "target_end_date")
KEY = (*UNIT, "as_of")


def key_of(row, columns=KEY):
    return tuple(row[name] for name in columns)


def value_of(row):
    return None if row["observation"] == "NA" else float(row["observation"])


def row_faults(rows):
    """For each rule, how many rows it reports."""
    found, seen = Counter(), set()
    for row in rows:
        value, target, date = value_of(row), row["target"], row["target_end_date"]
        missing = key_of(row).count("NA")
        finite = value is not None and value != float("inf")
        found["missing-key"] += missing
        found["unknown-value"] += (target not in ("count", "rate", "level", "NA")) + (
            row["location"] not in (*LOCATIONS, "NA")
        )
        found["not-a-series-target"] += target == "level"
        found["non-finite"] += value is not None and not finite
        found["below-minimum"] += finite and target in ("count", "rate") and value < 0
        found["above-maximum"] += finite and target == "rate" and value > 100
        if date != "NA":
            weekly = target in ("count", "rate", "level")
            found["date-off-grid"] += weekly and datetime.date.fromisoformat(date).weekday() != 5
            found["future-date"] += finite and value != 0 and date > row["as_of"]
        found["duplicate-row"] += not missing and key_of(row) in seen
        seen.add(key_of(row))
    return +found


def latest(rows):
    return {key_of(row, UNIT): value_of(row) for row in sorted(rows, key=lambda row: row["as_of"])}


def row_changes(base, head):
    """The keys added, revised and removed. Both sides are free of faults."""
    old, new = ({key_of(row): value_of(row) for row in rows} for rows in (base, head))
    return (
        new.keys() - old.keys(),
        {k for k in old.keys() & new.keys() if old[k] != new[k]},
        old.keys() - new.keys(),
    )


def change_rules(base, head):
    added, revised, removed = row_changes(base, head)
    before, after = ({row["as_of"] for row in rows} for rows in (base, head))
    newest = max(before)
    overwritten = newest not in after and max(after) > newest
    edited = {key[-1] for key in revised | removed}
    verdicts = {
        "history-changed": overwritten or any(day < newest for day in edited),
        "snapshot-amended": (newest in edited and not overwritten)
        or any(key[-1] < newest for key in added),
        "series-dropped": bool(_dropped_series(base, head)),
    }
    return {rule for rule, holds in verdicts.items() if holds}


def _dropped_series(base, head):
    first = min(row["target_end_date"] for row in head)
    untrimmed = {key_of(row, UNIT[:2]) for row in base if row["target_end_date"] >= first}
    return untrimmed - {key_of(row, UNIT[:2]) for row in head}


def scale_has_shifted(base, head):
    """For values that are never a handful of counts."""
    old, new = latest(base), latest(head)
    sums, ratios = defaultdict(lambda: [0, 0]), defaultdict(list)
    for unit in old.keys() & new.keys():
        if old[unit] is not None and new[unit] is not None:
            sums[unit[0]][0] += old[unit]
            sums[unit[0]][1] += new[unit]
            if old[unit] > 0 and new[unit] > 0:
                ratios[unit[:2]].append(new[unit] / old[unit])

    def has_shifted(own):
        factor = 2 if len(set(own)) == 1 else 5
        return len(own) >= 3 and not 1 / factor < statistics.median(own) < factor

    is_sum_shifted = any(was and not 0.5 < now / was < 2 for was, now in sums.values())
    return is_sum_shifted or any(map(has_shifted, ratios.values()))
