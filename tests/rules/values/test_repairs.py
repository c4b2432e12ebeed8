"""Undoing a mistake against making it again, and loss by another name."""

import numpy as np
import pytest
from hubs import ORACLE, SERIES, SETTINGS, TASKS, said, saturday, series, where, without
from waves import NATION, WaveHub, edited, waves

S = np.s_
MISTAKES = {
    "series-swapped": lambda v: edited(v, S[:, [1, 4]], v[:, [4, 1]]),
    "dates-shifted": lambda v: edited(v, S[1:], v[:-1]),
    "scale-shift": lambda v: v * 100,
    "precision-lost": lambda v: np.round(v, -1),
    "total-mismatch": lambda v: edited(v, S[:, NATION], np.round(v[:, NATION] * 1.2)),
    "unusual-revision": lambda v: np.round(v * 0.8),
    "data-lost": lambda v: np.ones_like(v),
}


def rules(findings):
    return [finding.rule for finding in findings]


@pytest.mark.parametrize("weeks", [1, 2, 4])
@pytest.mark.parametrize("rule", MISTAKES)
def test_going_back_to_what_the_feed_usually_held_passes(tmp_path, rule, weeks):
    hub, values = WaveHub(tmp_path, versioned=True), waves()
    right = [values[:end] for end in range(-9, -weeks)]
    hub.publish(*right, *(MISTAKES[rule](values[:end]) for end in range(-weeks, 0)))
    assert hub.loud(values) == []


@pytest.mark.parametrize("rule", ["series-swapped", "dates-shifted", "unusual-revision"])
@pytest.mark.parametrize(("wrong", "is_proven"), [(6, True), (7, False)])
def test_half_of_the_last_twelve_snapshots_are_proof(tmp_path, rule, wrong, is_proven):
    hub, values = WaveHub(tmp_path, "parquet", versioned=True), waves()
    right = [values[:end] for end in range(-20, -wrong)]
    hub.publish(*right, *(MISTAKES[rule](values[:end]) for end in range(-wrong, 0)))
    hub.show(values)
    (finding,) = (own for own in hub.check().findings if own.rule == rule)
    assert (finding.severity == "notice") == is_proven
    named = [number for number in range(20) if hub.as_of(number, None) in finding.message]
    assert named == [8, 9, 10, 11, 12, 13] * is_proven


def test_a_proven_repair_lifts_no_swap_of_other_dates(tmp_path):
    hub, values = WaveHub(tmp_path, versioned=True), waves()
    half_swapped = edited(values, S[:30, [1, 9]], values[:30, [9, 1]])
    hub.publish(*(values[:end] for end in range(-6, -1)), half_swapped[:-1])
    other_half = edited(values, S[30:-3, [1, 9]], values[30:-3, [9, 1]])
    assert rules(hub.loud(other_half)) == ["series-swapped"]


@pytest.mark.parametrize("wrong", [[-8], [-4], [-2], [-5, -4]], ids=str)
@pytest.mark.parametrize("rule", MISTAKES)
def test_going_back_to_an_odd_snapshot_is_the_mistake_again(tmp_path, rule, wrong):
    hub, values = WaveHub(tmp_path, versioned=True), waves()
    tables = {end: values[:end] for end in range(-8, 0)}
    hub.publish(*(MISTAKES[rule](own) if end in wrong else own for end, own in tables.items()))
    assert {rule, "unusual-revision"} & set(rules(hub.loud(MISTAKES[rule](values))))
    assert hub.check().ok == (rule not in ("series-swapped", "dates-shifted", "data-lost"))


def test_a_repair_hides_no_new_mistake_in_its_series(tmp_path):
    hub, values = WaveHub(tmp_path, versioned=True), waves()
    hub.publish(values[:-3], values[:-2], MISTAKES["unusual-revision"](values[:-1]))
    assert rules(hub.loud(edited(values, S[20, 2], values[20, 2] * 10))) == ["unusual-revision"]
    assert rules(hub.loud(edited(values, S[-1, 2], values[-1, 2] * 10))) == ["implausible-value"]


def test_an_oracle_follows_a_repaired_series_in_silence(full_hub):
    def counts(factor):
        rows = [r for r in full_hub.rows(ORACLE) if r["target"] == "count"]
        return [r | {"oracle_value": str(float(r["oracle_value"]) * factor)} for r in rows]

    full_hub.write(ORACLE, counts(100))
    full_hub.commit()
    full_hub.write(ORACLE, counts(0.01))
    assert [own for own in full_hub.check().findings if own.new and own.severity != "notice"] == []
    full_hub.write(ORACLE, counts(10_000))
    assert "scale-shift" in dict(full_hub.found())


@pytest.mark.parametrize("versioned", [False, True])
@pytest.mark.parametrize("factor", [100, 3, 1 / 3, 1 / 100])
def test_a_sound_week_is_not_blamed_for_following_a_wrong_one(tmp_path, factor, versioned):
    hub, values = WaveHub(tmp_path, versioned=versioned), waves()
    values[-2] = np.round(values[-2] * factor)
    hub.publish(values[:-2], values[:-1])
    assert hub.loud(values) == []
    assert "implausible-value" in rules(hub.loud(edited(values, S[-1, 0], values[-1, 0] * 10_000)))


@pytest.mark.parametrize("versioned", [False, True])
@pytest.mark.parametrize("cells", [S[:], S[25:], S[:, :4]], ids=["all", "recent", "some series"])
@pytest.mark.parametrize("kind", ["constant", "noise", "shuffled"])
def test_a_history_that_keeps_nothing_of_its_shape_is_lost(tmp_path, kind, cells, versioned):
    hub, values, random = WaveHub(tmp_path, versioned=versioned), waves(), np.random.default_rng(1)
    others = {
        "constant": np.full_like(values, 250),
        "noise": random.integers(1, 900, values.shape),
        "shuffled": random.permutation(values.ravel()).reshape(values.shape),
    }
    hub.publish(values[:-1])
    assert "data-lost" in rules(hub.loud(edited(values, cells, others[kind][cells])))


def test_a_wider_definition_keeps_its_shape_and_only_warns(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values[:-1])
    assert hub.loud(values + np.random.default_rng(1).poisson(values * 2 + 50))
    assert hub.check().ok


def test_blanks_in_a_new_snapshot_are_removed_values(tmp_path):
    hub, values = WaveHub(tmp_path, versioned=True), waves()
    hub.publish(values[:-1])
    hub.show(edited(values, S[-6:-1], -1))
    hub.write(SERIES, where(hub.rows(), {"observation": "-1"}, observation="NA"))
    finding = hub.only("rows-removed")
    assert (finding.count, hub.rows()[finding.line - 2]["observation"]) == (65, "NA")


@pytest.mark.parametrize("form", ["csv", ("as_of",)])
def test_a_retired_place_keeps_its_published_snapshots(tmp_path, form):
    hub, values = WaveHub(tmp_path, form, versioned=True), waves()
    hub.edit_tasks(lambda task: task["task_ids"]["location"]["optional"].remove("12"))
    hub.publish(values[:-3], values[:-2], values[:-1])
    assert hub.loud(edited(values, S[:, 11], np.nan)) == []
    hub.snapshots[0] = edited(hub.snapshots[0], S[:, 11], np.nan)
    assert rules(hub.loud(edited(values, S[:, 11], np.nan))) == ["history-changed"]


@pytest.mark.parametrize(("file", "target"), [("people", "rate"), ("more", "count")])
def test_pointing_the_population_elsewhere_loosens_nothing(hub, file, target):
    setting = '[population]\nfile = "{}.csv"\ntargets = ["{}"]'
    for name, size in (("people", 9_000), ("more", 9_000_000)):
        hub.write(f"{name}.csv", [{"location": "US", "population": size}])
    hub.put(SETTINGS, setting.format("people", "count"))
    hub.commit()
    hub.put(SETTINGS, setting.format(file, target))
    hub.append(series()[0] | {"target_end_date": saturday(6), "observation": "9500"})
    assert "above-population" in dict(hub.found())


def test_an_old_repeated_key_hides_no_new_one(hub):
    lines = (hub / TASKS).read_text().splitlines()
    first, second, *_ = (n for n, line in enumerate(lines) if '"required": null,' in line)
    lines[second] += ' "required": null,'
    hub.put(TASKS, "\n".join(lines))
    hub.commit()
    lines.insert(first, lines[first])
    hub.put(TASKS, "\n".join(lines))
    (new,) = (finding for finding in hub.check().findings if finding.new)
    assert (new.rule, new.line, new.blocking) == ("config-invalid", first + 2, True)
    assert "required" in said(new)


def test_the_window_may_move_while_a_few_other_rows_go(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values[:-1])
    moved = edited(edited(values, S[:13], np.nan), S[20:24, 3], np.nan)
    assert hub.loud(moved) and hub.check().ok
    assert "data-lost" in rules(hub.loud(edited(moved, S[20:31], np.nan)))
    assert "data-lost" in rules(hub.loud(edited(moved, S[:17], np.nan)))


def test_withdrawing_a_snapshot_warns_unless_it_is_the_only_one(hub):
    short = without(series(3, as_of=saturday(3)), target="rate")
    hub.write(SERIES, short + series(6, as_of=saturday(6)))
    hub.commit()
    hub.write(SERIES, short)
    assert hub.only("snapshot-amended")
    hub.commit()
    hub.lines(lambda lines: lines.__delitem__(slice(1, None)))
    assert not hub.check().ok
