"""A season of updates: an oracle or a copy that falls behind, a feed that stops, an old excuse."""

import numpy as np
import pytest
from hubs import HISTORY, ORACLE, SERIES, SETTINGS, oracle, said, saturday, series, where, without
from waves import DATES, WaveHub, edited, waves

LATEST = "target-data/latest.csv"
DECLARED = '[[datasets]]\nkind = "time-series"\npath = "target-data/{}"\n'


def oracle_to(week, **cells):
    """Week 2's rows again for the weeks up to this one, with the series' values."""
    last = [row for row in oracle() if row["target_end_date"] == saturday(2)]
    rows = [row for row in last if row["target"] != "rate" and cells.items() <= row.items()]
    values = {(r["target"], r["location"]): r["observation"] for r in series(week + 1)}
    return [
        row
        | {"target_end_date": saturday(week)}
        | {"oracle_value": values.get((row["target"], row["location"]), row["oracle_value"])}
        for row in rows
    ]


@pytest.fixture
def counts(hub):
    hub.write(SERIES, without(series(3), target="rate"))
    hub.write(ORACLE, oracle_to(2))
    hub.commit()
    hub.write(SERIES, without(series(4), target="rate"))
    return hub


@pytest.mark.parametrize(("moved", "stopped"), [("count", "level"), ("level", "count")])
def test_each_target_of_the_oracle_is_judged(counts, moved, stopped):
    counts.append(*oracle_to(3, target=moved), path=ORACLE)
    message = counts.only("oracle-behind").message
    assert f'"{stopped}"' in message and f'"{moved}"' not in message
    counts.append(*oracle_to(3, target=stopped), path=ORACLE)
    assert counts.found() == []


def test_a_target_that_had_stopped_is_inherited(counts):
    counts.append(*oracle_to(3, target="count"), path=ORACLE)
    counts.commit()
    counts.write(SERIES, without(series(5), target="rate"))
    counts.append(*oracle_to(4, target="count"), path=ORACLE)
    assert not counts.only("oracle-behind").new


@pytest.fixture
def copies(hub):
    hub.put(SETTINGS, DECLARED.format("latest*.csv"))
    hub.write(SERIES, HISTORY)
    hub.write(LATEST, series(5))
    hub.commit()
    hub.append(*series(6, as_of=saturday(5, 4)))
    hub.write(LATEST, series(6))
    return hub


def test_copies_that_move_together_pass(copies):
    assert copies.found() == []


@pytest.mark.parametrize("line", [7, 4])
def test_copies_that_part_in_a_value(copies, line):
    copies.set(line, LATEST, observation=1.1 * float(copies.rows(LATEST)[line - 2]["observation"]))
    finding = copies.only("copies-disagree")
    assert finding.count == 1 and SERIES in finding.message and LATEST in finding.message


@pytest.mark.parametrize(("path", "rows"), [(LATEST, series(5)), (SERIES, HISTORY)])
def test_a_copy_that_is_left_behind(copies, path, rows):
    copies.write(path, rows)
    assert copies.only("copies-disagree").path == path


def test_an_old_disagreement_is_inherited_and_hides_no_new_one(copies):
    copies.set(2, LATEST, observation="1001")
    copies.commit()
    copies.set(3, LATEST, observation="2001")
    found = [(f.rule, f.new, f.count) for f in copies.check().findings]
    assert found == [("copies-disagree", True, 1), ("copies-disagree", False, 1)]


def test_sources_that_never_agreed_are_no_copies(hub):
    hub.put(SETTINGS, DECLARED.format("latest.csv"))
    hub.write(LATEST, [r | {"observation": 1.1 * float(r["observation"])} for r in series(5)])
    hub.write(SERIES, series(5))
    hub.commit()
    hub.write(SERIES, series(6))
    assert hub.found() == []


def test_a_dated_file_is_not_expected_to_move_on(copies):
    copies.write(SERIES, HISTORY)
    copies.write(LATEST, series(5))
    copies.write("target-data/latest-2024-02-07.csv", series(5))
    copies.commit()
    copies.append(*series(6, as_of=saturday(5, 4)))
    copies.write(LATEST, series(6))
    assert copies.found() == []


NEW_CELL = {"target": "rate", "location": "01", "target_end_date": saturday(5)}


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        ("above-maximum", lambda rows: where(rows, NEW_CELL, observation="900")),
        ("implausible-value", lambda rows: where(rows, NEW_CELL, observation="90")),
        ("lagging-series", lambda rows: without(rows, **NEW_CELL)),
    ],
)
def test_a_fault_that_all_copies_have_is_told_once(copies, rule, change):
    for path in (SERIES, LATEST):
        copies.write(path, change(copies.rows(path)))
    finding = copies.only(rule)
    assert {finding.path, finding.message.rpartition(" ")[2][:-1]} == {SERIES, LATEST}
    report = copies.check()
    assert report.counts.errors + report.counts.warnings <= 2


def stale(hub, days):
    """So many days after the last date, which is saturday(1)."""
    findings = hub.check(now=f"{saturday(1, days)}T12:00:00Z").findings
    return [finding.severity for finding in findings if finding.rule == "stale-data"]


@pytest.mark.parametrize("form", ["csv", ("as_of",)])
def test_a_feed_that_stops_while_rounds_are_open(hub, form):
    hub.store(
        "time-series", series(1, as_of=saturday(0, 4)) + series(2, as_of=saturday(1, 4)), form
    )
    assert [stale(hub, days) for days in (11, 17, 18, 400)] == [[], [], ["notice"], []]
    hub.put(SETTINGS, "[thresholds]\nmax-age = 12")
    assert [stale(hub, days) for days in (12, 13, 400)] == [[], ["error"], []]
    hub.commit()
    hub.put(SETTINGS, "[thresholds]\nmax-age = 11")
    assert stale(hub, 18) == []


def test_one_target_may_stop_alone(hub):
    hub.write(SERIES, without(series(2), target="count") + without(series(5), target="rate"))
    (finding,) = (f for f in hub.check(now=saturday(4, 1)).findings if f.rule == "stale-data")
    assert '"rate"' in finding.message and '"count"' not in finding.message


def entry(rule, **cells):
    listed = ", ".join(f'{name} = "{text}"' for name, text in cells.items())
    return f'[[accept]]\nrule = "{rule}"\nwhere = {{ {listed} }}\nreason = "A backlog"\n'


WEEK = 41
ANOMALIES = {
    "implausible-value": lambda v: edited(v, np.s_[WEEK, 2], v[WEEK, 2] * 10),
    "level-jump": lambda v: edited(v, WEEK, v[WEEK] * 4),
    "lagging-series": lambda v: edited(v, np.s_[WEEK:, 2], np.nan),
}


@pytest.mark.parametrize("versioned", [False, True])
@pytest.mark.parametrize("rule", ANOMALIES)
def test_what_is_accepted_is_settled(tmp_path, rule, versioned):
    hub = WaveHub(tmp_path, versioned=versioned)
    values = ANOMALIES[rule](edited(waves(), np.s_[:, -1], np.nan))
    hub.publish(values[:WEEK])
    assert [finding.rule for finding in hub.loud(values[: WEEK + 1])] == [rule]
    hub.put(SETTINGS, entry(rule, target_end_date=DATES["week"](WEEK)))
    for end in range(WEEK + 1, WEEK + 4):
        hub.publish(values[:end])
        hub.show(values[: end + 1])
        assert hub.check().findings == []
    hub.base = None
    assert all("A backlog" in said(finding) for finding in hub.check().findings)


@pytest.mark.parametrize("location", ["03", "3"])
def test_an_entry_is_unused_if_its_value_is_no_longer_odd_or_not_there(tmp_path, location):
    hub, values = WaveHub(tmp_path), waves()
    cells = {"location": location, "target_end_date": DATES["week"](WEEK)}
    hub.put(SETTINGS, entry("implausible-value", **cells))
    hub.publish(values[:-1])
    hub.show(values)
    assert [finding.rule for finding in hub.check().findings] == ["accept-unused"]
