"""What a feed always does is no news. A break in it is."""

import os
import random

import numpy as np
import pytest
from forecasts import FILE, forecast, submit
from hubs import SERIES, said, saturday, series
from waves import NATION, WEEKS, WaveHub, edited, waves

S = np.s_
SEEDS = range(int(os.environ.get("EXAMPLES", "10")))


def rules(findings):
    return sorted(finding.rule for finding in findings)


def notices(hub):
    return rules(f for f in hub.check().findings if f.severity == "notice" and f.new)


def weekly(folder, days_after=4, form="csv"):
    """Each snapshot is published so many days after its last date."""
    hub = WaveHub(folder, versioned=True, form=form)
    hub.as_of = lambda number, table: saturday(len(table) - WEEKS + 5, days_after)
    return hub


def last_snapshots(values, count=5):
    return [values[:-back] for back in range(count, 0, -1)]


@pytest.mark.parametrize("form", ["csv", ("as_of",)], ids=str)
@pytest.mark.parametrize(("snapshots", "is_habit"), [(2, False), (3, True)])
def test_the_running_week(tmp_path, form, snapshots, is_habit):
    hub, values = weekly(tmp_path, -3, form), waves()
    hub.publish(*last_snapshots(values, snapshots))
    assert rules(hub.loud(values)) == ([] if is_habit else ["future-date"])


def test_a_date_weeks_ahead_is_no_running_week(tmp_path):
    hub, values = weekly(tmp_path, -3), waves()
    hub.as_of = lambda number, table: saturday(number - 1, -3)
    hub.publish(*last_snapshots(values[:-2]))
    assert "future-date" in rules(hub.loud(values))


def test_zeros_are_data_out_of_season_and_padding_in_a_wave(tmp_path):
    sparse = edited(waves() // 400, S[-4:], 0)
    sparse[-5] = 0
    sparse[-5, [0, NATION]] = 1
    for name, values, expected in (
        ("summer", sparse, []),
        ("wave", edited(waves(), -1, 0), ["stale-snapshot"]),
    ):
        hub = weekly(tmp_path / name)
        hub.publish(*last_snapshots(values))
        assert rules(hub.loud(values)) == expected


def test_a_sparse_feed_can_be_stale_too(tmp_path):
    hub, values = weekly(tmp_path), edited(waves() // 2000, S[-4:], 0)
    hub.as_of = lambda number, table: saturday(number + 1, 4)
    hub.publish(*last_snapshots(values))
    assert rules(hub.loud(values[:-1])) == ["stale-snapshot"]


def test_a_feed_that_publishes_twice_for_each_date(tmp_path):
    hub, values = weekly(tmp_path), waves()
    hub.as_of = lambda number, table: saturday(len(table) - WEEKS + 5, 2 + 3 * (number % 2))
    hub.publish(*[table for table in last_snapshots(values, 4) for _ in range(2)], values)
    assert (hub.loud(values), notices(hub)) == ([], ["stale-snapshot"])


def test_a_place_that_is_often_late_and_one_that_is_punctual(tmp_path):
    hub, values = weekly(tmp_path), waves()
    tables = last_snapshots(values, 7)
    hub.publish(*(edited(own, S[-1, 3], np.nan) if n % 2 else own for n, own in enumerate(tables)))
    assert (hub.loud(edited(values, S[-1, 3], np.nan)), notices(hub)) == ([], ["lagging-series"])
    (late,) = hub.loud(edited(values, S[-1, [3, 5]], np.nan))
    assert late.message.endswith('location "06".')
    (absent,) = hub.loud(edited(values, S[:, 3], np.nan))
    assert "no row at all" in absent.message


@pytest.mark.parametrize("seed", SEEDS)
def test_coarse_values_repeat_by_themselves(tmp_path, seed):
    """A rate with one decimal, times a population."""
    seeded = np.random.default_rng(seed)
    rates = np.round(0.12 + seeded.normal(0, 0.03, (WEEKS, NATION)), 1)
    values = np.round(rates * seeded.uniform(300, 4000, NATION))
    hub = WaveHub(tmp_path)
    hub.publish(values[:-1])
    assert not {"period-repeated", "carried-forward"} & set(rules(hub.loud(values)))


def test_one_place_is_carried_forward(tmp_path):
    hub, values = WaveHub(tmp_path), waves()[:, :NATION]
    hub.publish(edited(values, S[-4:, 0], values[-4, 0])[:-1])
    (finding,) = hub.loud(edited(values, S[-4:, 0], values[-4, 0]))
    assert finding.rule == "carried-forward" and f'"01" has been {values[-4, 0]:,.0f}' in said(
        finding
    )
    hub.publish(edited(values, S[-9:, 0], values[-9, 0])[:-1])
    assert hub.loud(edited(values, S[-9:, 0], values[-9, 0])) == []


def totals(seed=1):
    return np.cumsum(waves(seed)[:, :NATION], axis=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_running_totals(tmp_path, seed):
    values, hub = totals(seed), WaveHub(tmp_path, versioned=seed % 2 == 1)
    place, other = random.Random(seed).sample(range(6), 2)
    before, now = values[-2:, place]
    hub.publish(values[:-1])
    for sound in (now, before, before * 0.99 // 1):
        assert hub.loud(edited(values, S[-1, place], sound)) == []
    for wrong in (before * 0.9 // 1, now - before, 0):
        (finding,) = hub.loud(edited(values, S[-1, place], wrong))
        assert (finding.rule, finding.count) == ("total-falls", 1)
        assert f"from {before:,.0f} to {wrong:,.0f}" in finding.message
    leap = hub.loud(edited(values, S[-1, place], before + 10 * (now - before)))
    assert rules(leap) == ["implausible-value"]
    (swap,) = hub.loud(edited(values, S[-1, [place, other + 6]], values[-1, [other + 6, place]]))
    assert f'would fit location "{other + 7:02}"' in swap.message


@pytest.mark.parametrize("since", [1, 2, 3, 9])
def test_a_new_season_passes(tmp_path, since):
    hub, values = WaveHub(tmp_path), totals()
    values[-since:] -= values[-since - 1]
    hub.publish(values[:-1])
    assert (hub.loud(values), notices(hub)) == ([], ["total-falls"] * (since == 1))


def test_totals_that_all_turn_to_zero_are_no_new_season(tmp_path):
    hub, values = WaveHub(tmp_path), totals()
    hub.publish(values[:-1])
    assert rules(hub.loud(edited(values, -1, 0))) == ["total-falls"]


def test_totals_that_never_start_again_do(tmp_path):
    hub, values = WaveHub(tmp_path, unit="month"), totals()
    hub.publish(values[:-1])
    assert rules(hub.loud(edited(values, -1, values[-1] - values[-2]))) == ["total-falls"]


@pytest.mark.parametrize("factor", [10, 0.5])
def test_the_way_back_from_a_wrong_total_passes(tmp_path, factor):
    hub, values = WaveHub(tmp_path), totals()
    values[-2, 2] = values[-2, 2] * factor // 1
    hub.publish(values[:-1])
    assert hub.loud(values) == []


@pytest.mark.parametrize("is_total", [True, False])
def test_a_forecast_of_a_total_must_not_fall(hub, is_total):
    rows = [row for row in series(14) if row["target"] == "count"]
    for number, row in enumerate(rows):
        row["target_end_date"] = saturday(number % 14 - 10)
        row["observation"] = int(row["observation"]) // (1 if is_total else 1 + number % 2)
    hub.write(SERIES, rows)
    submit(hub)
    assert "forecast-falls" not in dict(hub.found())
    falling = {"location": "01", "horizon": "1", "output_type": "mean"}
    hub.write(
        FILE, [r | {"value": "300"} if falling.items() <= r.items() else r for r in forecast()]
    )
    assert ("forecast-falls" in dict(hub.found())) is is_total


@pytest.mark.parametrize("code", [-999, -8888, -999999, -2147483648])
def test_a_code_for_missing_is_one_error(tmp_path, code):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values[:-1])
    for cell in (S[-1, 0], S[20, 0]):
        (finding,) = hub.loud(edited(values, cell, code))
        assert (finding.rule, finding.blocking) == ("below-minimum", True)


def test_a_value_is_shown_as_written_and_a_range_in_round_numbers(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values[:-1])
    (finding,) = hub.loud(edited(values, S[-1, 0], 1.576))
    low, high = finding.examples[0].cells["expected"].replace(",", "").split(" to ")
    assert "is 1.576 on" in finding.message
    assert max(len(low.rstrip("0")), len(high.rstrip("0"))) <= 2


@pytest.mark.parametrize(
    ("gone", "blocks"), [(S[:14], False), (S[:16], True), (S[20:28], False), (S[20:30], True)]
)
def test_how_much_history_may_go(tmp_path, gone, blocks):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values)
    found = hub.loud(edited(values, gone, np.nan))
    assert rules(found) == ["data-lost" if blocks else "rows-removed"]
