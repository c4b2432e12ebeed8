"""Well-formed updates in which data is late, lost or implausible."""

import datetime

import pytest
from hubs import (
    HISTORY,
    NEWEST,
    ORACLE,
    SERIES,
    SETTINGS,
    oracle,
    said,
    saturday,
    series,
    snapshot,
    where,
    without,
)

NEW, NEXT = saturday(5), saturday(5, 4)
FIRST = datetime.date(2023, 1, 31)
DATES = {
    "day": lambda n: str(FIRST + datetime.timedelta(n)),
    "week": lambda n: saturday(n - 10),
    "month": lambda n: str(datetime.date(2022 + n // 12, n % 12 + 1, 1) - datetime.timedelta(1)),
}
LAST = 29


def times(rows, factor, **wanted):
    return [
        row | {"observation": str(float(row["observation"]) * factor)}
        if wanted.items() <= row.items()
        else row
        for row in rows
    ]


def long_series(date):
    return [
        {"target_end_date": date(n), "target": target, "location": location}
        | {"observation": str(level * (30 + n - 2 * (n % 3 == 1)))}
        for target, scale in (("count", 10), ("rate", 0.01))
        for location, size in (("US", 100), ("01", 10), ("02", 1))
        for level in [scale * size]
        for n in range(LAST + 1)
    ]


# From the whole series and its dates, to the update, the one rule that reports, and its words.
UPDATES = {
    "ordinary": (lambda rows, at: rows, None, ""),
    "one zero": (
        lambda rows, at: times(rows, 0, location="02", **at(LAST)),
        "implausible-value",
        '"02" is 0',
    ),
    "one late": (
        lambda rows, at: without(rows, location="01", target="rate", **at(LAST)),
        "lagging-series",
        '1 of 3 series for target "rate" (33%)',
    ),
    "a target late": (
        lambda rows, at: without(rows, target="rate", **at(LAST)),
        "lagging-series",
        "3 of 3",
    ),
    "all NA": (
        lambda rows, at: where(rows, at(LAST), observation="NA"),
        "lagging-series",
        "3 of 3",
    ),
    "all zero": (lambda rows, at: times(rows, 0, **at(LAST)), "level-jump", "to 0 on"),
    "a hundredfold": (
        lambda rows, at: times(rows, 100, target="count", **at(LAST)),
        "level-jump",
        '"count"',
    ),
    "doubled": (
        lambda rows, at: times(rows, 2, target="count", location="01"),
        "scale-shift",
        "all 2 times",
    ),
    "a hole": (
        lambda rows, at: without(rows, location="US", target="count", **at(9)),
        "date-gap",
        '"US"',
    ),
    "a series gone": (
        lambda rows, at: without(rows, location="02", target="rate"),
        "series-dropped",
        '"02"',
    ),
    "blanked": (
        lambda rows, at: where(rows, {"target": "rate"}, observation="NA"),
        "data-lost",
        "87 of 87",
    ),
    "zeroed": (lambda rows, at: times(rows, 0, target="rate"), "data-lost", "turned to zero"),
    "cut short": (
        lambda rows, at: without(without(rows, **at(LAST)), **at(LAST - 1)),
        "rows-removed",
        "last date",
    ),
    "trimmed": (lambda rows, at: without(rows, **at(0)), None, ""),
}


@pytest.mark.parametrize("form", ["csv", ("location",), ("target_end_date",)], ids=str)
@pytest.mark.parametrize("unit", DATES)
def test_an_unversioned_update(hub, unit, form):
    def at(n):
        return {"target_end_date": DATES[unit](n)}

    hub.declare()
    hub.edit_tasks(lambda task: task["target_metadata"][0].update(time_unit=unit))
    rows = long_series(DATES[unit])
    hub.store("time-series", without(rows, **at(LAST)), form)
    hub.commit()
    for name, (update, rule, words) in UPDATES.items():
        hub.store("time-series", update(rows, at), form)
        findings = [f for f in hub.check().findings if f.severity != "notice"]
        assert [f.rule for f in findings] == ([rule] if rule else []), name
        assert all(words in said(finding) for finding in findings), name


@pytest.mark.parametrize("form", ["csv", ("as_of",), ("location", "as_of")], ids=str)
@pytest.mark.parametrize(
    ("week", "rule", "words"),
    [
        (without(snapshot(6), location="01", target_end_date=NEW), "lagging-series", '"01"'),
        (without(snapshot(6), target="rate"), "lagging-series", '"rate"'),
        (where(snapshot(6), {"target_end_date": NEW}, observation="NA"), "stale-snapshot", NEXT),
        (times(snapshot(6), 0, target_end_date=NEW), "stale-snapshot", NEXT),
        (times(snapshot(6), 0.001, target="count", target_end_date=NEW), "level-jump", NEW),
        (times(snapshot(6), 0, target="count"), "data-lost", '"count"'),
        (without(snapshot(6), location="01"), "lagging-series", "no row at all"),
    ],
)
def test_a_bad_snapshot(hub, form, week, rule, words):
    hub.store("time-series", HISTORY, form)
    hub.commit()
    hub.store("time-series", HISTORY + week, form)
    assert words in said(hub.only(rule))


def test_a_missed_snapshot_is_a_notice(hub):
    hub.write(SERIES, HISTORY)
    hub.commit()
    hub.append(*where(snapshot(6), {}, as_of=saturday(6, 4)))
    (finding,) = hub.check().findings
    assert (finding.rule, finding.severity) == ("date-gap", "notice")
    assert NEWEST in finding.message


@pytest.mark.parametrize("allowed", [False, True])
@pytest.mark.parametrize(
    ("cause", "of_rates"),
    [
        ("above-maximum", lambda rows: where(rows, {"target_end_date": NEW}, observation="101")),
        ("data-lost", lambda rows: where(rows, {}, observation="NA")),
        ("series-dropped", lambda rows: without(rows, location="02")),
    ],
)
@pytest.mark.parametrize(
    ("effect", "of_counts"),
    [
        ("scale-shift", lambda rows: times(rows, 10)),
        ("level-jump", lambda rows: times(rows, 100, target_end_date=NEW)),
        ("lagging-series", lambda rows: without(rows, location="01", target_end_date=NEW)),
    ],
)
def test_one_targets_fault_hides_none_of_another(hub, cause, of_rates, effect, of_counts, allowed):
    hub.write(SERIES, series(5))
    hub.commit()
    counts, rates = without(series(), target="rate"), without(series(), target="count")
    hub.write(SERIES, of_counts(counts) + of_rates(rates))
    findings = hub.check(allow=[cause] * allowed).findings
    assert {cause, effect} <= {finding.rule for finding in findings}


def test_an_emptied_file_is_not_said_to_have_lost_a_column(hub):
    hub.commit()
    hub.put(SERIES, "")
    assert hub.only("unreadable").blocking


def test_a_skipped_date(hub):
    hub.write(SERIES, series(5))
    hub.commit()
    hub.write(SERIES, without(series(7), target_end_date=NEW))
    assert NEW in hub.only("date-gap").message


def test_one_series_loses_a_season(hub):
    rows = long_series(DATES["week"])
    hub.write(SERIES, rows)
    hub.commit()
    hub.write(SERIES, rows[:20] + rows[27:])
    assert 'location "US" loses 7 of its 30 dates' in hub.only("rows-removed").message


def test_a_handful_of_counts_may_jump(hub):
    hub.write(SERIES, where(series(5), {}, observation="1"))
    hub.commit()
    hub.write(SERIES, where(series(6), {}, observation="3"))
    assert hub.found() == []


def test_a_new_percent_target_that_holds_proportions(hub):
    hub.edit_tasks(lambda task: task["target_metadata"][0].update(target_units="percent"))
    hub.write(SERIES, without(series(), target="rate"))
    hub.commit()
    hub.write(SERIES, times(series(), 0.01, target="rate"))
    assert "percent" in hub.only("scale-shift").message


def test_a_value_in_the_future_needs_no_as_of(hub):
    assert hub.found(now=saturday(4)) == []
    assert hub.only("future-date", now=saturday(3)).count == 6


@pytest.mark.parametrize(("most", "ok"), [(0.2, False), (0.5, True)])
def test_too_many_lagging_series_block_even_if_the_change_drops_the_limit(hub, most, ok):
    hub.put(SETTINGS, f"[thresholds]\nmax-lagging = {most}")
    hub.write(SERIES, series(5))
    hub.commit()
    hub.write(SERIES, without(series(6), location="01", target_end_date=NEW))
    assert hub.only("lagging-series").blocking is not ok
    hub.remove(SETTINGS)
    assert hub.check().ok is ok


def test_an_oracles_as_of_moves_back(hub):
    hub.write(SERIES, series(3))
    hub.write(ORACLE, where(oracle(), {}, as_of=NEXT))
    hub.commit()
    hub.write(ORACLE, where(oracle(), {}, as_of=NEWEST))
    assert f"from {NEXT} to {NEWEST}" in hub.only("oracle-behind").message


def accept(rule, cells):
    return f'[[accept]]\nrule = "{rule}"\nwhere = {{ {cells} }}\nreason = "Known"\n'


def test_an_entry_accepts_only_its_own_rows(hub):
    hub.put(SETTINGS, accept("non-finite", f'location = "US", target_end_date = {saturday(0)}'))
    hub.set(2, observation="inf")
    hub.set(3, observation="inf")
    findings = hub.check().findings
    assert [(f.severity, f.line) for f in findings] == [("error", 3), ("notice", 2)]
    assert "Known" in findings[1].message


def test_an_entry_accepts_a_change_only_if_it_covers_all_of_it(hub):
    hub.put(SETTINGS, accept("lagging-series", 'location = "01"'))
    hub.write(SERIES, series(5))
    hub.commit()
    hub.write(SERIES, without(series(6), location="01", target_end_date=NEW))
    assert [(f.rule, f.severity) for f in hub.check().findings] == [("lagging-series", "notice")]
    hub.keep(lambda row: row["location"] == "US" or row["target_end_date"] < NEW)
    hub.only("lagging-series")


def test_an_entry_that_matches_nothing_gets_a_notice(hub):
    hub.put(SETTINGS, accept("below-minimum", 'location = "2"'))
    assert [(f.rule, f.severity) for f in hub.check().findings] == [("accept-unused", "notice")]


def test_a_change_cannot_accept_its_own_settings(hub):
    hub.commit()
    hub.put(SETTINGS, accept("settings-changed", "") + accept("duplicate-row", ""))
    hub.append(series()[0])
    assert "duplicate-row (accepted" in hub.only("settings-changed").message


def test_the_diff_shows_which_series_are_behind(hub, cli):
    hub.write(SERIES, series(5))
    hub.commit()
    hub.write(SERIES, without(series(6), location="01", target="count", target_end_date=NEW))
    count, rate = hub.check().changes[0].trends
    assert (count.up_to_date, count.behind, count.new_date_count) == (2, ["01"], 1)
    assert (count.totals[-2:], rate.behind) == ([5550, 6060], [])
    for form in ("text", "markdown"):
        out = cli("diff", hub.root, "--base", "main", "--format", form)[1]
        assert f"2 of 3 series reach {NEW}" in out
        assert "▁" in out or "▂" in out


COUNTS = without(series(), target="rate")


def elsewhere_than_us(rows, **cells):
    return [row for row in rows if row["location"] == "US" or not cells.items() <= row.items()]


@pytest.mark.parametrize(
    ("rule", "base", "head"),
    [
        ("history-changed", HISTORY, times(times(HISTORY, 1.1, location="01"), 1.1, location="02")),
        ("series-dropped", series(), elsewhere_than_us(series(), target="count")),
        ("lagging-series", series(5), elsewhere_than_us(series(), target_end_date=NEW)),
        (
            "date-gap",
            series(2),
            elsewhere_than_us(series(), target="count", target_end_date=saturday(2)),
        ),
        ("rows-removed", series(), elsewhere_than_us(series(), target_end_date=saturday(2))),
        ("scale-shift", COUNTS, times(times(COUNTS, 3, location="01"), 3, location="02")),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_an_entry_takes_its_own_part_of_a_change(hub, rule, base, head):
    hub.put(SETTINGS, f'[[accept]]\nrule = "{rule}"\nwhere = {{ location = "01" }}\nreason = "x"\n')
    hub.write(SERIES, base)
    hub.commit()
    hub.write(SERIES, head)
    left, accepted = (finding for finding in hub.check().findings if finding.rule == rule)
    assert left.severity != "notice" and "Accepted" in accepted.message
    assert '"01"' not in left.model_dump_json().replace("\\", "")
    assert '"02"' not in accepted.model_dump_json().replace("\\", "")


def test_messages_have_no_float_noise(hub, cli):
    hub.commit()
    hub.set(20, observation=repr(0.1 * 6))
    assert " 0.6 " in cli("diff", hub.root, "--base", "main")[1]
