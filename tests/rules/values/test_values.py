"""Wrong values in well-formed files."""

import os
import random

import numpy as np
import pytest
from hubs import SETTINGS, said
from waves import DATES, NATION, WEEKS, WaveHub, edited, waves

S = np.s_
# From the sound update to the wrong one, the one rule that reports, and a place that it names.
MISTAKES = {
    "swap": (lambda v: edited(v, S[:, [1, 8]], v[:, [8, 1]]), "series-swapped", "02"),
    "swap of the past": (
        lambda v: edited(v, S[:-1, [1, 2]], v[:-1, [2, 1]]),
        "series-swapped",
        "03",
    ),
    "all late": (lambda v: edited(v, S[1:], v[:-1]), "dates-shifted", None),
    "one early": (lambda v: edited(v, S[:-2, 3], v[2:, 3]), "dates-shifted", "04"),
    "copy": (lambda v: edited(v, -1, v[-2]), "period-repeated", None),
    "tenfold": (lambda v: edited(v, S[-1, 2], v[-1, 2] * 10), "implausible-value", "03"),
    "zero": (lambda v: edited(v, S[-1, 2], 0), "implausible-value", "03"),
    "part of the period": (
        lambda v: edited(v, -1, np.round(v[-1] / 3, 2 * (v % 1).any())),
        "level-jump",
        None,
    ),
    "total twice": (lambda v: edited(v, S[-1, NATION], 2 * v[-1, NATION]), "total-mismatch", "XX"),
    "peak lost": (lambda v: edited(v, S[10:15, 0], 0), "unusual-revision", "01"),
    "children lost": (lambda v: np.round(v * 0.8, 2 * (v % 1).any()), "unusual-revision", None),
    "rounded": (lambda v: np.round(v, 0 if (v % 1).any() else -1), "precision-lost", None),
}
BLOCKING = ("series-swapped", "dates-shifted", "period-repeated")


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        (False, {}),
        (True, {"versioned": True}),
        (False, {"versioned": True, "form": ("as_of",), "unit": "day"}),
        (True, {"form": ("location",), "unit": "month"}),
        (False, {"dataset": "oracle-output"}),
    ],
    ids=str,
)
def test_one_mistake_is_one_finding(tmp_path, rate, options):
    hub, values = WaveHub(tmp_path, **options), waves(rate=rate)
    hub.publish(values[:-2], values[:-1])
    assert hub.loud(values) == []
    for name, (mistake, rule, place) in MISTAKES.items():
        found = hub.loud(mistake(values))
        assert [(f.rule, f.blocking) for f in found] == [(rule, rule in BLOCKING)], name
        places = [example.cells["location"] for example in found[0].examples]
        assert found[0].plots and (place is None or (place in places and place in said(found[0])))


@pytest.fixture
def values():
    return waves()


@pytest.fixture
def waved(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(values[:-1])
    return hub


def rules(findings):
    return sorted(finding.rule for finding in findings)


def test_a_surprise_is_said_in_numbers_and_has_its_line(waved, values):
    (finding,) = waved.loud(edited(values, S[-1, 2], 9999))
    cells, (mark,) = finding.examples[0].cells, finding.plots[0].marks
    assert waved.rows()[finding.line - 2]["observation"] == cells["observation"] == "9999"
    assert mark.low < values[-1, 2] < mark.high
    assert f'"03" is 9,999 on {DATES["week"](WEEKS - 1)}, where {cells["expected"]}' in said(
        finding
    )
    assert cells["dates before"].endswith(f"{values[-2, 2]:,.0f}")


def test_two_new_values_in_each_others_place(waved, values):
    (finding,) = waved.loud(edited(values, S[-1, [0, 9]], values[-1, [9, 0]]))
    assert 'would fit location "10"' in finding.message


def test_a_swap_hides_no_other_series(waved, values):
    swapped = MISTAKES["swap"][0](values)
    found = waved.loud(edited(swapped, S[-1, 4], 0))
    assert rules(found) == ["implausible-value", "series-swapped"]
    assert [example.cells["location"] for example in found[1].examples] == ["05"]


@pytest.mark.parametrize("name", ["swap", "all late", "peak lost", "children lost"])
def test_going_back_to_an_earlier_snapshot_is_no_mistake(tmp_path, values, name):
    hub = WaveHub(tmp_path, versioned=True)
    hub.publish(values[:-3], values[:-2], MISTAKES[name][0](values[:-1]))
    assert hub.loud(values) == []


@pytest.mark.parametrize(
    "name", ["peak lost", "tenfold", "zero", "copy", "total twice", "part of the period"]
)
def test_without_snapshots_the_neighbours_lift_a_warning(tmp_path, values, name):
    hub = WaveHub(tmp_path)
    hub.publish(MISTAKES[name][0](values[:-1]))
    assert hub.loud(values) == []


@pytest.mark.parametrize("rule", ["series-swapped", "dates-shifted"])
def test_the_neighbours_lift_no_error(tmp_path, values, rule):
    hub = WaveHub(tmp_path)
    swapped = edited(values[:-1], S[:30, [1, 9]], values[:30, [9, 1]])
    hub.publish(swapped if rule == "series-swapped" else MISTAKES["all late"][0](values[:-1]))
    assert [(finding.rule, finding.blocking) for finding in hub.loud(values)] == [(rule, True)]
    assert hub.loud(values, allow=[rule]) == []


@pytest.mark.parametrize("factor", [0.1, 0])
@pytest.mark.parametrize("every", [2, 3, 7])
def test_a_history_that_shrinks_toward_its_zeros_is_no_repair(tmp_path, values, every, factor):
    hub = WaveHub(tmp_path)
    values[::every, 11] = 0
    hub.publish(values[:-1])
    (finding,) = hub.loud(edited(values, S[:-1, 11], values[:-1, 11] * factor // 1))
    assert '"12"' in said(finding)


@pytest.mark.parametrize("versioned", [False, True])
@pytest.mark.parametrize("factor", [0, 4])
def test_a_series_that_jumps_about_is_still_judged(tmp_path, values, factor, versioned):
    hub = WaveHub(tmp_path, versioned=versioned)
    values[1::2, 10] *= factor
    values[:, NATION] = np.nan
    hub.publish(values[:-2], values[:-1])
    assert hub.loud(values) == []
    for wrong in (
        edited(values, S[:, 10], 150),
        edited(values, S[-1, 10], values[:, 10].max() * 20),
    ):
        (finding,) = hub.loud(wrong)
        assert '"11"' in said(finding)


def test_a_short_series_that_turns_to_a_constant(tmp_path, values):
    hub = WaveHub(tmp_path)
    values[:30, 10] = values[:, NATION] = np.nan
    hub.publish(values[:-1])
    (finding,) = hub.loud(edited(values, S[30:, 10], np.median(values[30:, 10])))
    assert (finding.rule, finding.severity) == ("data-lost", "warning")
    assert '"11"' in said(finding) and "replaced by a constant" in said(finding)


def test_spikes_among_zeros_may_be_put_right(tmp_path, values):
    hub = WaveHub(tmp_path)
    values[:, 11] = 0
    hub.publish(edited(values[:-1], S[[10, 20], 11], 500))
    assert hub.loud(values) == []


@pytest.mark.parametrize("name", ["tenfold", "zero", "total twice", "part of the period"])
def test_the_way_back_from_an_uncorrected_glitch_passes(tmp_path, values, name):
    hub, wrong = WaveHub(tmp_path), MISTAKES[name][0](values[:-1])
    hub.publish(wrong)
    assert hub.loud(np.vstack([wrong, values[-1]])) == []


def test_a_last_date_that_is_always_low(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(edited(values[:-1], -1, values[-2] // 4))
    assert hub.loud(edited(values, -1, values[-1] // 4)) == []


def test_a_total_that_never_was_one(tmp_path, values):
    hub, values = WaveHub(tmp_path), edited(values, S[:, NATION], values[::-1, 0] * 20)
    hub.publish(values[:-1])
    assert hub.loud(edited(values, S[-1, NATION], values[-1, NATION] * 1.3 // 1)) == []


def test_a_hub_that_repeats_dates_gets_a_notice(tmp_path, values):
    hub = WaveHub(tmp_path)
    for date in (20, 30, 40, 44):
        values[date] = values[date - 1]
    hub.publish(values[:-1])
    assert hub.loud(values) == []
    assert "period-repeated" in rules(hub.check().findings)


@pytest.mark.parametrize("places", range(3, 8))
def test_sensitivity_moves_no_error(tmp_path, values, places):
    hub, values = WaveHub(tmp_path), edited(values, S[:, places:], np.nan)
    verdicts = set()
    for sensitivity in (0.25, 1, 4):
        hub.put(SETTINGS, f"[thresholds]\nsensitivity = {sensitivity}\n")
        hub.publish(values[:-1])
        hub.show(edited(values, -1, values[-2]))
        verdicts.add(hub.check().ok)
    assert len(verdicts) == 1


def test_sensitivity_moves_the_warnings_and_a_change_cannot_lower_it(waved, values):
    update = edited(values, S[-1, 11], values[-1, 11] * 2.2 // 1)
    assert waved.loud(update) == []
    waved.show(values[:-1])
    waved.put(SETTINGS, "[thresholds]\nsensitivity = 3\n")
    waved.commit()
    waved.put(SETTINGS, "[thresholds]\nsensitivity = 0.5\n")
    assert "implausible-value" in rules(waved.loud(update))


def test_too_little_history_is_said(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(values[:3])
    assert hub.loud(edited(values[:4], S[-1, 2], 0)) == []
    assert "fewer than 5 dates" in hub.check().not_checked[0].reason


def test_an_entry_accepts_its_own_series_alone(waved, values):
    waved.put(
        SETTINGS,
        '[[accept]]\nrule = "implausible-value"\nwhere = { location = "03" }\nreason = "True"',
    )
    found = waved.loud(edited(values, S[-1, [2, 4]], 0), allow=["settings-changed"])
    assert [example.cells["location"] for f in found for example in f.examples] == ["05"]


@pytest.mark.parametrize("rate", [False, True])
def test_the_diff_adds_no_total_to_its_parts(tmp_path, rate):
    hub, values = WaveHub(tmp_path), waves(rate=rate)
    hub.publish(values[:-1])
    hub.show(values)
    (trend,) = hub.check().changes[0].trends
    assert (trend.totals[-1], trend.total_of) == (values[-1, NATION], 'location "XX"')


def test_suppressed_rows_that_come_back(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(edited(values, S[5:30, 6:10], np.nan)[:-1])
    (finding,) = hub.loud(values)
    assert (finding.rule, finding.count) == ("rows-backfilled", 100)


def test_a_late_series_may_catch_up(tmp_path, values):
    hub = WaveHub(tmp_path)
    hub.publish(edited(values, S[15:, 6:10], np.nan)[:-1])
    assert hub.loud(values) == []


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", "25"))))
def test_no_sound_update_is_blocked_whatever_the_base_holds(tmp_path, seed):
    """The base has a merged mistake, holes and absurd values. The update revises the last dates."""
    seeded, values = random.Random(seed), waves(seed, rate=seed % 2)
    values = np.round(values / seeded.choice([1, 1, 30, 300]), 2 * (seed % 2))
    values[:-1] = seeded.choice(list(MISTAKES.values()))[0](values[:-1])
    for _ in range(seeded.randrange(30)):
        odd = seeded.choice([np.nan, 0, -1, 1e300, 1e-300])
        values[seeded.randrange(WEEKS - 1), seeded.randrange(NATION)] = odd
    values = values[seeded.choice([0, 30, 42]) :, : seeded.choice([1, 2, 3, 13])]
    base = edited(values[:-1], S[-2:], np.round(values[-3:-1] * 0.9, 2 * (seed % 2)))
    hub = WaveHub(tmp_path, versioned=seed % 3 == 0)
    hub.publish(base)
    assert [finding for finding in hub.loud(values) if finding.blocking] == []
