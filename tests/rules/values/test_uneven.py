"""Feeds that are no tidy rectangle, the ordinary events of a year, and causes that are told."""

import datetime
import re

import numpy as np
import pytest
from hubs import SERIES, SETTINGS, said, saturday, series, typed
from waves import DATES, NATION, PLACES, WEEKS, WaveHub, edited, waves

from hubvet.compare import tabulating, units
from hubvet.engine import unchecked

S = np.s_
HOLES = S[[22, 26, 31, 35, 38], [6, 7, 8, 9, 10]]


def rules(findings):
    return [finding.rule for finding in findings]


def notices(hub):
    return [f.rule for f in hub.check().findings if f.new and f.severity == "notice"]


@pytest.fixture
def values():
    return edited(waves(), S[:, NATION], np.nan)


@pytest.fixture(params=["holes", "late in snapshots", "uneven last dates"])
def uneven(request, tmp_path, values):
    """A hub, and its sound update."""
    hub = WaveHub(tmp_path, versioned=request.param == "late in snapshots")
    if request.param == "holes":
        values[HOLES] = np.nan
        hub.publish(values[:-1])
    elif request.param == "late in snapshots":
        hub.publish(*(edited(values[:end], S[-1, end], np.nan) for end in range(-7, 0)))
    else:
        hub.publish(edited(edited(values[:-1], S[-1, 9:], np.nan), S[-2, 11], np.nan))
    return hub, values


def test_the_usual_few_late_series_are_one_notice(uneven):
    hub, values = uneven
    assert hub.loud(edited(values, S[-1, :3], np.nan)) == []
    assert notices(hub) == ["lagging-series"]


def test_most_series_late_still_warns(uneven):
    hub, values = uneven
    assert rules(hub.loud(edited(values, S[-1, :8], np.nan))) == ["lagging-series"]


def test_max_lagging_holds_in_an_uneven_feed(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.put(SETTINGS, "[thresholds]\nmax-lagging = 0.2")
    values[HOLES] = np.nan
    hub.publish(values[:-1])
    assert [f.blocking for f in hub.loud(edited(values, S[-1, :3], np.nan))] == [True]


@pytest.mark.parametrize("old", [S[0:0], S[30, 7], S[30, 6:10], S[[20, 30], [6, 7]]], ids=str)
def test_a_punctual_hub_hears_of_one_late_state_and_of_one_hole(tmp_path, values, old):
    hub = WaveHub(tmp_path)
    values[old] = np.nan
    hub.publish(values[:-2])
    assert rules(hub.loud(edited(values[:-1], S[-1, 0], np.nan))) == ["lagging-series"]
    assert rules(hub.loud(edited(values, S[-2, 7], np.nan))) == ["date-gap"]


def test_a_few_holes_are_a_notice_and_a_skipped_date_warns(tmp_path, values):
    hub = WaveHub(tmp_path)
    values[HOLES] = np.nan
    hub.publish(values[:-2])
    assert hub.loud(edited(values, S[[-2, 30], [0, 1]], np.nan)) == []
    assert notices(hub) == ["date-gap"]
    assert rules(hub.loud(edited(values, -2, np.nan))) == ["date-gap"]


def test_no_habit_excuses_dropping_a_series_of_a_few_values(tmp_path, values):
    values[3:, 11] = np.nan
    for folder, table in (("even", values), ("uneven", edited(values, HOLES, np.nan))):
        hub = WaveHub(tmp_path / folder)
        hub.publish(table[:-1])
        (finding,) = hub.loud(edited(table, S[:, 11], np.nan))
        assert (finding.rule, finding.blocking) == ("series-dropped", True)
        assert hub.loud(edited(table, S[:, 0], np.nan))[0].blocking


@pytest.mark.parametrize("late", [S[-2, 0], S[-4:-1, 0], S[-6, 0]], ids=str)
@pytest.mark.parametrize("factor", [100, 0])
def test_a_late_value_is_judged_as_any_new_one(tmp_path, values, late, factor):
    hub = WaveHub(tmp_path)
    hub.publish(edited(values, late, np.nan)[:-1])
    assert hub.loud(values) == []
    (finding,) = hub.loud(edited(values, late, values[late] * factor))
    assert (finding.rule, finding.examples[0].cells["location"]) == ("implausible-value", "01")


def test_an_early_value_is_judged(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(values[:-1])
    early = edited(values, S[-1, 1:], np.nan)
    assert "implausible-value" in rules(hub.loud(edited(early, S[-1, 0], values[-1, 0] * 100)))


def test_a_series_that_stands_still_is_told_though_another_is_ahead(tmp_path, values):
    hub = WaveHub(tmp_path)
    values[-1, :11] = np.nan
    values[-6:-1, 0] = values[-6, 0]
    hub.publish(edited(values, S[-4:-1, :11], np.nan))
    assert "carried-forward" in rules(hub.loud(values))


def test_a_snapshot_is_not_stale_for_a_date_that_one_early_row_had(tmp_path, values):
    hub = WaveHub(tmp_path, versioned=True)
    early = edited(values, S[-1, 1:], np.nan)
    hub.publish(values[:-2], early)
    assert hub.loud(values) == []
    assert rules(hub.loud(early)) == ["stale-snapshot"]


def test_after_a_pause_only_the_gap_is_told_and_values_are_still_judged(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(values[:25])
    resumed = edited(values * np.where(np.arange(WEEKS) < 25, 1, 31)[:, None], S[25:-1], np.nan)
    assert rules(hub.loud(resumed)) == ["date-gap"]
    assert any("pause" in gap.reason for gap in hub.check().not_checked)
    assert "implausible-value" in rules(hub.loud(edited(resumed, S[-1, 3], 9e6)))


def test_a_state_joins_that_the_total_always_held(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(edited(values, S[:, 3], np.nan)[:-1])
    assert hub.loud(values) == []
    assert rules(hub.loud(edited(values, S[-1, NATION], values[-1, NATION] * 2))) == [
        "total-mismatch"
    ]


def test_a_running_week_may_be_nearly_empty_only_where_it_always_is(tmp_path, values):
    nearly_empty = [edited(values[:end], -1, np.ceil(values[end - 1] / 50)) for end in (44, 45)]
    for folder, base, told in (("so", nearly_empty[0], []), ("not", values[:44], ["level-jump"])):
        hub = WaveHub(tmp_path / folder)
        hub.publish(base)
        assert rules(hub.loud(nearly_empty[1])) == told


def test_small_counts_may_double_but_not_change_their_unit(tmp_path, values):
    hub = WaveHub(tmp_path)
    values[:, 11] = np.random.default_rng(1).poisson(2, WEEKS)
    hub.publish(values[:-1])
    assert "scale-shift" not in rules(hub.loud(edited(values, S[:, 11], values[:, 11] * 2)))
    assert "scale-shift" in rules(hub.loud(edited(values, S[:, 11], values[:, 11] * 10)))
    assert "scale-shift" in rules(hub.loud(edited(values, S[:, 0], values[:, 0] * 2)))


def test_sensitivity_moves_scale_shift_too(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.put(SETTINGS, "[thresholds]\nsensitivity = 0.5")
    hub.publish(values[:-1])
    assert "scale-shift" not in rules(hub.loud(values * 3))
    assert "scale-shift" in rules(hub.loud(values * 5))


def test_a_new_target_may_bring_its_past_snapshots(hub):
    history = [row for weeks in (3, 4, 5) for row in series(weeks, as_of=saturday(weeks - 1, 4))]
    hub.write(SERIES, [row for row in history[:-30] if row["target"] == "count"])
    hub.commit()
    hub.write(SERIES, history)
    assert "stale-snapshot" not in dict(hub.found())


def test_the_hint_for_a_week_in_two_parts_names_a_setting_that_serves(hub):
    hub.write(SERIES, series(5))
    hub.commit()
    half = [r for r in series() if r["target"] == "count" or r["target_end_date"] < saturday(5)]
    hub.write(SERIES, half)
    (setting,) = re.findall("`(.*?)`", hub.only("lagging-series").hint)
    hub.write(SERIES, series(5))
    hub.put(SETTINGS, f"[rules]\n{setting}")
    for rows in (half, series()):
        hub.commit()
        hub.write(SERIES, rows)
        assert hub.found() == []


@pytest.mark.parametrize("rows", [-1, 1])
def test_values_that_slip_by_one_row(tmp_path, values, rows):
    hub = WaveHub(tmp_path)
    values = values * [*[1, 9] * 6, 1]
    hub.publish(values[:-1])
    (finding,) = hub.loud(edited(values, S[-1, 2:12], np.roll(values[-1, 2:12], rows)))
    assert "slipped by one row" in finding.message
    assert "slipped" not in hub.loud(edited(values, S[-1, 2:5], 90_000))[0].message


def exchanged(date):
    year, month, day = date.split("-")
    return f"{year}-{day}-{month}"


def test_day_and_month_change_places(tmp_path, values):
    hub = WaveHub(tmp_path, unit="day")
    hub.publish(values[:33])
    hub.show(values[:38])
    dates = {DATES["day"](number) for number in range(33, 38)}
    hub.map(
        lambda r: {"target_end_date": exchanged(d)} if (d := r["target_end_date"]) in dates else {}
    )
    assert "2023-03-02 may be 2023-02-03" in hub.only("date-gap").hint


def test_day_and_month_change_places_in_a_weekly_date(hub):
    hub.write(SERIES, series(5))
    hub.commit()
    hub.append(series()[0] | {"target_end_date": exchanged(saturday(5))})
    assert f"Write {saturday(5)}: day and month" in hub.only("date-off-grid").hint


@pytest.mark.parametrize("has_holes", [False, True])
def test_a_row_that_is_dated_two_years_early(tmp_path, values, has_holes):
    hub = WaveHub(tmp_path)
    values[HOLES] = np.nan if has_holes else values[HOLES]
    hub.publish(values[:-1])
    hub.show(values)
    stray = datetime.date.fromisoformat(DATES["week"](WEEKS - 1)) - datetime.timedelta(weeks=104)
    hub.append(hub.rows()[-1] | {"location": PLACES[0], "target_end_date": str(stray)})
    (finding,) = (f for f in hub.check().findings if f.rule == "date-gap")
    assert (finding.severity, finding.line) == ("warning", len(hub.rows()) + 1)
    assert str(stray) in finding.message


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("other", ["target", "target_end_date", "observation"])
def test_two_names_in_the_header_change_places(hub, other, form):
    hub.store("time-series", series(5), form)
    hub.commit()
    names = {"location": other, other: "location"}
    if form == "csv":
        hub.write(SERIES, [{names.get(n, n): cell for n, cell in r.items()} for r in series()])
    else:
        table = typed(series())
        hub.write("target-data/time-series.parquet", table.rename_columns(names))
    assert "each other's names" in said(hub.only("missing-column"))


def test_no_message_prints_inf(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(edited(values, S[:, 1], values[:, 1] * 1e-300)[:-1])
    for wrong in (edited(values, -1, 1.7e308), values * 1e303, edited(values, S[-1, 0], 1e308)):
        assert hub.loud(wrong)
        assert not re.search(r"\b(inf|nan)\b", " ".join(f.message for f in hub.check().findings))


def test_what_a_sparse_table_leaves_out_is_listed(tmp_path, values, monkeypatch):
    monkeypatch.setattr(tabulating, "_FREE_CELLS", 0)
    hub = WaveHub(tmp_path)
    values[:38, 1:] = np.nan
    hub.publish(values[:-1])
    assert rules(hub.loud(edited(values, S[[2, -1], 0], 90_000))) == ["implausible-value"]
    assert any("1 value" in gap.reason for gap in hub.check().not_checked)


def test_a_further_dataset_has_its_history_judged_or_is_listed(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.show(edited(waves(seed=2), S[20, 0], 90_000))
    further = hub.rows()
    hub.publish(values)
    hub.put(SETTINGS, '[[datasets]]\nkind = "time-series"\npath = "target-data/other.csv"\n')
    hub.write("target-data/other.csv", further)
    assert "implausible-history" in dict(hub.found())
    hub.base = None
    assert [gap.path for gap in hub.check().not_checked] == ["target-data/other.csv"]


def test_targets_beyond_the_limit_are_listed(hub, monkeypatch):
    for module in (units, unchecked):
        monkeypatch.setattr(module, "MOST_TARGETS", 1)
    hub.write(SERIES, series(4))
    hub.commit()
    hub.write(SERIES, series(5))
    assert any("largest targets" in gap.reason for gap in hub.check().not_checked)


def test_a_series_too_short_to_judge_is_listed(tmp_path, values):
    hub = WaveHub(tmp_path)
    values[:-4, 11] = np.nan
    hub.publish(values[:-1])
    hub.show(values)
    assert any("in 1 series" in gap.reason for gap in hub.check().not_checked)


def test_more_padding_is_no_new_date_though_a_low_feed_may_be_all_zero(tmp_path):
    low = np.full((WEEKS, NATION + 1), np.nan)
    low[:, :3] = np.random.default_rng(1).integers(1, 3, (WEEKS, 3))

    def padded(weeks, zeros):
        return edited(low[: weeks + zeros], S[weeks:, :3], 0)

    for folder, zeros, told in (("pads", 2, ["stale-snapshot"]), ("low", 0, [])):
        hub = WaveHub(tmp_path / folder, versioned=True)
        hub.publish(*(padded(weeks, zeros) for weeks in range(34, 40)))
        assert rules(hub.loud(padded(39, zeros + 1))) == told
        assert hub.loud(padded(40, zeros)) == []


def test_more_padding_is_no_new_date_in_a_composition(hub):
    def snapshot(weeks):
        rows = series(weeks, as_of=saturday(weeks - 1, 4))
        return [r | {"observation": int(r["target_end_date"] <= saturday(2))} for r in rows]

    hub.edit_tasks(lambda task: task["target_metadata"][0].update(target_type="compositional"))
    hub.write(SERIES, snapshot(4))
    hub.commit()
    hub.append(*snapshot(5))
    assert hub.only("stale-snapshot")


@pytest.mark.parametrize(
    ("weeks", "told"), [(1, []), (2, ["stale-snapshot"]), (4, ["stale-snapshot"])]
)
def test_a_snapshot_that_ends_far_behind_its_date(tmp_path, values, weeks, told):
    hub = WaveHub(tmp_path, versioned=True)
    hub.as_of = lambda number, table: saturday(len(table) - 40 + weeks * (number == 4), 4)
    hub.publish(*(values[:end] for end in range(-4, 0)))
    assert rules(hub.loud(values)) == told
