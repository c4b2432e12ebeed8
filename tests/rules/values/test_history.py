"""Values that come with no update to compare."""

import os
import random

import numpy as np
import pytest
from hubs import SERIES, SETTINGS
from waves import DATES, NATION, PLACES, WaveHub, edited, waves

S = np.s_
SEEDS = range(int(os.environ.get("EXAMPLES", "20")))
# How many dates in a row, and the factor.
MISTAKES = [(1, 10), (1, 0.1), (4, 0), (12, 100)]


def listed(hub, **options):
    findings = [f for f in hub.check(**options).findings if f.rule == "implausible-history"]
    cells = [(f.severity, example.cells) for f in findings for example in f.examples]
    return [(severity, own["location"], own["target_end_date"]) for severity, own in cells]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sound_history_lists_nothing_and_a_mistake_lists_itself(tmp_path, seed):
    seeded, values = random.Random(seed), waves(seed, rate=seed % 2)
    hub = WaveHub(tmp_path, versioned=seed % 3 == 0, form=seeded.choice(["csv", ("location",)]))
    hub.show(values)
    assert listed(hub) == []
    (length, factor), start, place = seeded.choice(MISTAKES), seeded.randrange(2, 25), seed % 6
    values[start : start + length, place] *= factor
    hub.show(np.round(values, 2 * (seed % 2)))
    assert listed(hub) == [("notice", PLACES[place], DATES["week"](start))]
    assert hub.check(fail_on="warning").ok


def test_only_the_values_in_force_are_judged_and_at_their_line(tmp_path):
    hub, values = WaveHub(tmp_path, versioned=True), waves()
    hub.snapshots.append(edited(values[:-1], S[9, 1], 99999))
    hub.show(edited(values, S[20, 2], 88888))
    (finding,) = hub.check().findings
    assert (finding.count, hub.rows()[finding.line - 2]["observation"]) == (1, "88888")


def test_one_date_is_one_entry_and_the_list_is_short(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.show(edited(values, 20, values[20] * 10))
    assert len(listed(hub)) == 1
    for place in range(NATION):
        values[3 * place + 2, place] *= 30
    hub.show(values)
    (finding,) = hub.check().findings
    assert (finding.count, len(finding.examples)) == (12, 10)


@pytest.mark.parametrize("absent", [S[:], S[:, 2], S[:30]], ids=["import", "place", "backfill"])
def test_in_a_change_it_warns_once(tmp_path, absent):
    hub, values = WaveHub(tmp_path), waves()[:, :NATION]
    values[12, 2] *= 10
    if absent == S[:]:
        hub.commit()
    else:
        hub.publish(edited(values, absent, np.nan)[:-1])
    found = hub.loud(values[:-1], allow=["rows-backfilled"])
    assert [(f.rule, f.examples[0].cells["location"]) for f in found] == [
        ("implausible-history", "03")
    ]
    hub.publish(values[:-1])
    assert hub.loud(values) == []


def test_a_new_file_answers_only_for_what_no_old_one_had(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.show(edited(values, S[12, 2], 99999))
    hub.put(SETTINGS, '[[datasets]]\nkind = "time-series"\npath = "target-data/own-*.csv"')
    (hub / SERIES).rename(hub / "target-data/own-1.csv")
    hub.commit()
    hub.show(edited(values, S[[12, 30], [2, 4]], 99999))
    (hub / SERIES).rename(hub / "target-data/own-2.csv")
    assert listed(hub) == [("warning", "05", DATES["week"](30))]


def test_with_no_base_the_page_draws_the_series_marked_ones_first(tmp_path, cli):
    hub = WaveHub(tmp_path)
    hub.show(edited(waves(), S[12, 7], 99999))
    page = cli("check", hub.root, "--format", "html")[1].partition('class="charts small"')[2]
    assert page.count("<figure") == NATION + 1
    assert page.partition("<figcaption>")[2].startswith("⚑ count, 08")


@pytest.mark.parametrize("seed", SEEDS)
def test_no_history_changes_the_verdict(tmp_path, cli, seed):
    """Whatever its size, with holes and absurd values."""
    seeded, values = random.Random(seed), waves(seed, rate=seed % 2)
    values = np.cumsum(values, axis=0) if seed % 3 == 0 else values
    for _ in range(seeded.randrange(60)):
        odd = seeded.choice([np.nan, 0, -1, 1e300, 1e-300, 1e9])
        values[seeded.randrange(len(values)) :][: seeded.randint(1, 9), seeded.randrange(13)] = odd
    values[-1, 0] = 5
    hub = WaveHub(tmp_path, versioned=seed % 4 == 0)
    hub.show(values[seeded.choice([0, 30, 44]) :, : seeded.choice([1, 2, 3, 13])])
    assert {severity for severity, *_ in listed(hub)} <= {"notice"}
    for form in ("text", "markdown", "html"):
        assert cli("check", hub.root, "--format", form)[0] == 0
