"""What follows from what: the table, and that nothing else in a hub switches a check off."""

import os
import random
from graphlib import TopologicalSorter

import numpy as np
import pytest
from hubs import PROJECT, SERIES, SETTINGS, series, where
from waves import DATES, NATION, PLACES, WEEKS, WaveHub, edited, waves

from hubvet.judge import judge
from hubvet.rule_api.catalog import BUILT_IN
from hubvet.rule_api.causes import FOLLOWS_FROM

S = np.s_
SEEDS = range(int(os.environ.get("EXAMPLES", "40")))
# Each is given the values and one of the larger places.
MISTAKES = {
    "a new value tenfold": lambda v, p: edited(v, S[-1, p], v[-1, p] * 10),
    "a new value zero": lambda v, p: edited(v, S[-1, p], 0),
    "an old value tenfold": lambda v, p: edited(v, S[20, p], v[20, p] * 10),
    "a history in another unit": lambda v, p: edited(v, S[:, p], v[:, p] * 100),
    "a history two weeks early": lambda v, p: edited(v, S[:-2, p], v[2:, p]),
    "a peak of zeros": lambda v, p: edited(v, S[10:16, p], 0),
}
OF_ALL = {
    "period-repeated": lambda v: edited(v, -1, v[-2]),
    "level-jump": lambda v: edited(v, -1, v[-1] * 100 + 1),
    "total-mismatch": lambda v: edited(v, S[-1, NATION], v[-1, NATION] * 2),
}


def test_the_table_has_no_circle_and_names_only_real_rules():
    assert set(TopologicalSorter(FOLLOWS_FROM).static_order()) <= set(BUILT_IN)


def naming(findings, place):
    """The rules that name a place."""
    code = PLACES[place]
    return {f.rule for f in findings if any(e.cells.get("location") == code for e in f.examples)}


def accepting(rules, **cells):
    listed = ", ".join(f'{name} = "{text}"' for name, text in cells.items())
    return "".join(
        f'[[accept]]\nrule = "{r}"\nwhere = {{ {listed} }}\nreason = "x"\n' for r in rules
    )


def wave_hub(tmp_path, seed):
    return WaveHub(tmp_path, versioned=seed % 2 == 0), waves(seed), random.Random(seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_excuse_for_other_cells_removes_no_finding(tmp_path, seed):
    hub, values, seeded = wave_hub(tmp_path, seed)
    first, second = seeded.choices(list(MISTAKES.values()), k=2)
    excused, other = seeded.sample(range(6), 2)
    hub.publish(values[:-1])
    alone = naming(hub.loud(second(values, other)), other)
    rules = {finding.rule for finding in hub.loud(first(values, excused))}
    both = second(first(values, excused), other)
    assert alone and rules
    assert alone <= naming(hub.loud(both), other)
    assert alone <= naming(hub.loud(both, allow=sorted(rules - alone)), other)
    hub.put(SETTINGS, accepting(rules, location=PLACES[excused]))
    assert alone <= naming(hub.loud(both), other)


def row(place, week, value="7"):
    cells = {"target_end_date": DATES["week"](week), "target": "count", "location": place}
    return cells | {"observation": value}


# Rows that both sides have. Those of the last week are taken out of the update.
ODDITIES = {
    "an early row": lambda values: [row("12", WEEKS - 1, f"{values[-1, 11]:g}")],
    "a date a year ahead": lambda values: [row("12", WEEKS + 51)],
    "a week of rows a year ahead": lambda values: [row(place, WEEKS + 51) for place in PLACES],
    "a date ten years back": lambda values: [row("12", -520)],
    "an unknown place": lambda values: [row("Elsewhere", 9)],
    "an unreadable value": lambda values: [row("12", -1, "n/a")],
    "a huge old value": lambda values: [row("12", -1, "9e9")],
    "a repeated row": lambda values: [row("12", -1), row("12", -1)],
}


@pytest.mark.parametrize("seed", [*SEEDS, *range(1000, 1032)])
def test_an_unrelated_row_or_old_fault_removes_no_finding(tmp_path, seed):
    seeded, values = random.Random(seed), waves(seed)
    oddity = list(ODDITIES.values())[seed % len(ODDITIES)](values)
    place = seeded.randrange(6)
    mistake = seeded.choice(
        [*MISTAKES.values(), *(lambda v, _, of=f: of(v) for f in OF_ALL.values())]
    )
    wrong = mistake(values, place)

    def rules(folder, more):
        hub = WaveHub(tmp_path / folder)
        keys = {(own["location"], own["target_end_date"]) for own in more}
        for table in (values[:-1], wrong):
            hub.show(table)
            hub.keep(lambda own: (own["location"], own["target_end_date"]) not in keys)
            hub.append(*more)
            if table is not wrong:
                hub.commit()
        return {(f.rule, f.severity) for f in hub.check().findings if f.new and f.examples}

    tidy = {found for found in rules("tidy", []) if found[1] != "notice"}
    assert tidy and tidy <= rules("untidy", oddity)


BREAKAGES = [
    lambda rows: where(rows, {"location": "02"}, location="XX"),
    lambda rows: where(rows, {"location": "01", "target": "rate"}, observation="900"),
    lambda rows: where(rows, {"target": "count"}, observation="NA"),
    lambda rows: where(rows, {"target": "count", "location": "US"}, observation="many"),
    lambda rows: where(rows, {"location": "01"}, location="1"),
    lambda rows: where(rows, {"location": "US"}, target_end_date="soon"),
    lambda rows: [own for own in rows if own["location"] != "01"],
    lambda rows: [*rows, rows[0]],
]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_new_error_that_is_not_excused_blocks(hub, monkeypatch, seed):
    """Whichever rules are lowered, and whatever they could explain."""
    seeded, rows, yielded = random.Random(seed), series(), set()

    def noted(rule, subject_type, subject, run=judge.run_check):
        outcomes = run(rule, subject_type, subject)
        faults = [*outcomes.faults, *(fault for fault, _ in outcomes.row_faults)]
        if rule.severity == "error" and any(fault.at_most is None for fault in faults):
            yielded.add(rule.id)
        return outcomes

    for breakage in seeded.sample(BREAKAGES, seeded.randint(1, 2)):
        rows = breakage(rows)
    hub.commit()
    hub.write(SERIES, rows)
    monkeypatch.setattr(judge, "run_check", noted)
    assert not hub.check().ok
    # Each rule that blocks is lowered in turn, until none does.
    lowered = set()
    while shown := {finding.rule for finding in hub.check().findings if finding.blocking}:
        lowered.add(seeded.choice(sorted(shown)))
        hub.write(SERIES, series())
        hub.put(SETTINGS, "[rules]\n" + "".join(f'{rule} = "warning"\n' for rule in lowered))
        hub.commit()
        hub.write(SERIES, rows)
        yielded.clear()
    assert yielded <= lowered


@pytest.mark.parametrize("versioned", [False, True])
@pytest.mark.parametrize("name", [*MISTAKES, *OF_ALL])
def test_one_cause_gives_one_finding(tmp_path, name, versioned):
    hub, values = WaveHub(tmp_path, versioned=versioned), waves()
    hub.publish(values[:-1])
    wrong = MISTAKES[name](values, 0) if name in MISTAKES else OF_ALL[name](values)
    (finding,) = hub.loud(wrong)
    assert hub.loud(wrong, allow=[finding.rule]) == []


def test_a_wrong_state_explains_a_wrong_total_only_by_the_numbers(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values[:-1])
    wrong = edited(values, S[-1, 0], 0)
    assert [finding.rule for finding in hub.loud(wrong)] == ["implausible-value"]
    found = hub.loud(edited(wrong, S[-1, NATION], 2 * values[-1, NATION]))
    assert {finding.rule for finding in found} == {"implausible-value", "total-mismatch"}


def test_an_entry_for_one_date_leaves_the_series_other_dates(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.put(SETTINGS, accepting(["unusual-revision"], target_end_date=DATES["week"](8)))
    hub.publish(values[:-1])
    (finding,) = hub.loud(edited(values, S[[8, 30], 5], values[[8, 30], 5] * [30, 10]))
    assert DATES["week"](30) in finding.message


PLUGIN = """
import hubvet

@hubvet.rule("{name}", "warning", "A rule.")
def {name}(rows):
    yield hubvet.RowFault(rows=[0, 1], message="Odd", hidden_by=("{cause}",))
"""


def test_a_plugins_cause_adds_to_the_table(hub, tmp_path):
    (path := tmp_path / "plugin.py").write_text(PLUGIN.format(name="odd", cause="below-minimum"))
    hub.set(2, observation="-5")
    assert hub.found(plugins=[path]) == [("below-minimum", 2), ("odd", 3)]


def test_of_two_plugins_that_name_each_other_one_is_shown(hub, tmp_path):
    both = PLUGIN.format(name="hen", cause="egg") + PLUGIN.format(name="egg", cause="hen")
    (path := tmp_path / "plugin.py").write_text(both)
    assert len(hub.found(plugins=[path])) == 1


def test_no_built_in_rule_names_causes_outside_the_table():
    sources = PROJECT.glob("src/hubvet/rules/**/*.py")
    assert [path for path in sources if "hidden_by" in path.read_text(encoding="utf-8")] == []
