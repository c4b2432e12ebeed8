"""The same rows get the same findings, however they are stored."""

import os
import random

import numpy as np
import pytest
from stored import BLANK, LAYOUTS, StoredHub, changes_only, published, seasons, weekly
from waves import edited

S = np.s_
SEEDS = range(int(os.environ.get("EXAMPLES", "20")))
SNAPSHOTS = 17

# Each turns a snapshot that is right into one that is wrong.
MISTAKES = [
    lambda v: v,
    lambda v: edited(v, S[:, [1, 4]], v[:, [4, 1]]),
    lambda v: edited(v, S[1:], v[:-1]),
    lambda v: edited(v, S[30:75], 0),
    lambda v: edited(v, S[30:75], np.nan),
    lambda v: edited(v, S[-7:-1], BLANK),
    lambda v: edited(v, S[-1], np.nan),
    lambda v: edited(v, S[-1], 0),
    lambda v: edited(v, S[-1, :2], np.nan),
    lambda v: edited(v, S[:, 2], np.nan),
    lambda v: edited(v, S[5, 3], 10 * v[5, 3]),
    lambda v: edited(v, S[-1, 0], 20 * v[-1, 0]),
    lambda v: edited(v, S[7, 0], -9999),
    lambda v: v * 100,
    np.ones_like,
]


def with_late_places(tables, seeded):
    return [edited(table, S[-1, seeded.randrange(9)], np.nan) for table in tables]


def with_late_reports(tables, _):
    return [edited(table, S[-2:], np.round(table[-2:] * [[0.9], [0.7]])) for table in tables]


def as_a_window(tables, _):
    return [edited(table, S[:-70], np.nan) for table in tables]


def with_padding(tables, _):
    return [edited(table, S[-2:], 0) for table in tables]


def with_a_place_that_stops(tables, _):
    return [*tables[:9], *(edited(table, S[:, 7], np.nan) for table in tables[9:])]


HABITS = [with_late_places, with_late_reports, as_a_window, with_padding, with_a_place_that_stops]


def story(seed):
    """A target's snapshots: some habits, a mistake in a few of the past ones, and perhaps again."""
    seeded = random.Random(seed)
    tables = weekly(seasons(seed), SNAPSHOTS)
    for habit in seeded.sample(HABITS, seeded.randint(0, 2)):
        tables = habit(tables, seeded)
    mistake = seeded.choice(MISTAKES)
    first = seeded.randrange(SNAPSHOTS - 1)
    wrong = {*range(first, min(first + seeded.randint(0, 7), SNAPSHOTS - 1))}
    wrong |= seeded.choice([set(), {SNAPSHOTS - 1}, {SNAPSHOTS - 1}])
    tables = [mistake(own) if number in wrong else own for number, own in enumerate(tables)]
    return changes_only(tables) if seeded.random() < 0.25 else tables


def essence(findings):
    """A fault of rows is told for each file that has some, so those are added up."""
    found = {}
    for finding in findings:
        words = None if finding.rule in ("below-minimum", "above-maximum") else finding.message
        key = (finding.rule, finding.severity, finding.new, words)
        found[key] = found.get(key, 0) + finding.count
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_rows_get_the_same_findings_in_every_layout(tmp_path, seed):
    counts = story(seed)
    # The second target is published less often, or not at all.
    rates = story(seed + 1_000)[:: seed % 3] if seed % 3 else []
    verdicts = []
    for number, layout in enumerate(LAYOUTS):
        hub = StoredHub(tmp_path / str(number), layout)
        hub.publish(counts[:-1], rates[:-1])
        hub.show(counts, rates)
        change = essence(hub.told())
        hub.base = None
        verdicts.append((change, essence(hub.told(now=published(counts[-1])))))
    for layout, verdict in zip(LAYOUTS, verdicts, strict=True):
        assert verdict == verdicts[0], layout
