"""Each condition under which one finding may hide another, taken alone."""

import numpy as np
import pytest

from hubvet.findings import Finding, Severity
from hubvet.judge.consequences import Cause, Verdict, explains_all, fitting, is_covered, unexplained
from hubvet.judge.results import Results
from hubvet.rule_api.faults import Fault, listed_rows, splittable

ERROR, WARNING, NOTICE = Severity.ERROR, Severity.WARNING, Severity.NOTICE
COORDINATES = frozenset({"location", "date"})
UNREAD = Verdict("column-type", "a.csv", True, ERROR, True, False, False, frozenset())
SLIP = UNREAD._replace(rule="dates-shifted", has_cells=True)
ODD = Verdict(
    "implausible-value", "a.csv", True, WARNING, False, False, True, frozenset({"column-type"})
)
VAGUE = ODD._replace(has_cells=False)
WARNS = {"severity": WARNING, "blocking": False}
EXCUSED = {"severity": NOTICE, "blocking": False, "is_excused": True}


def cells(*rows):
    return listed_rows([dict(zip(("location", "date"), row, strict=False)) for row in rows])


def cause(*rows, verdict=SLIP):
    return Cause(verdict, cells(*rows), COORDINATES)


HIDING = {
    "as it is": ({}, {}, True),
    "an old fault hides nothing new": ({"new": False}, {}, False),
    "an old fault hides an old one": ({"new": False}, {"new": False}, True),
    "a new fault hides an old one": ({}, {"new": False}, True),
    "another dataset's fault": ({"dataset": "b.csv"}, {}, False),
    "an effect in another dataset": ({}, {"dataset": "b.csv"}, False),
    "a fault of the hub": ({"dataset": None}, {}, True),
    "an effect across datasets": ({}, {"dataset": None}, True),
    "a rule that is no cause": ({"rule": "oracle-behind"}, {}, False),
    "a lesser cause": (WARNS, {"severity": ERROR}, False),
    "an error under --fail-on never": ({"blocking": False}, {}, True),
    "a warning that blocks": ({"severity": WARNING}, {}, True),
}


@pytest.mark.parametrize(("of_cause", "of_effect", "hides"), HIDING.values(), ids=HIDING)
def test_what_holds_with_cells_and_without(of_cause, of_effect, hides):
    effect, slip = ODD._replace(**of_effect), cause(("Ohio",), verdict=SLIP._replace(**of_cause))
    assert explains_all(UNREAD._replace(**of_cause), effect) == hides
    assert fitting([slip], effect.rule, Fault(message="Odd"), effect) == [slip] * hides


@pytest.mark.parametrize(
    ("of_cause", "effect", "hides"),
    [
        ({"has_cells": True}, ODD, False),
        ({"has_cells": True}, VAGUE, True),
        (WARNS, ODD, False),
        (WARNS, VAGUE, True),
        (EXCUSED, VAGUE, False),
        (EXCUSED, VAGUE._replace(severity=NOTICE), False),
    ],
)
def test_a_cause_with_no_cells_to_compare(of_cause, effect, hides):
    assert explains_all(UNREAD._replace(**of_cause), effect) == hides


def test_an_excused_cause_still_covers_its_own_cells():
    allowed = cause(("Ohio",), verdict=SLIP._replace(**EXCUSED))
    assert fitting([allowed], ODD.rule, Fault(message="Odd"), ODD) == [allowed]


def test_a_series_covers_its_dates_but_a_date_does_not_cover_its_series():
    dated = cells(("Ohio", "1"), ("Ohio", "2"), ("Texas", "1"))
    assert is_covered(dated, [cause(("Ohio",))]).tolist() == [True, True, False]
    both = [cause(("Ohio", "2")), cause(("Texas",)), cause(("Utah", "1"))]
    assert is_covered(dated, both).tolist() == [False, True, True]
    assert not is_covered(cells(("Ohio",)), [cause(("Ohio", "1"))]).any()


PLACES = ["Ohio", "Texas"]
DATES = [(place, date) for place in PLACES for date in "1234"]


def of_places(parts):
    def fault(picks):
        named = [(PLACES[pick],) for pick in picks]
        evidence = (cells(*DATES), parts)
        return Fault(message=str(named), cells=cells(*named), evidence=evidence)

    return splittable(fault, 2)


@pytest.mark.parametrize(
    ("covered", "left"), [(2, PLACES), (3, ["Texas"]), (6, ["Texas"]), (7, [])]
)
def test_a_part_goes_once_over_half_of_its_evidence_is_covered(covered, left):
    fault = unexplained(of_places(np.repeat([0, 1], 4)), [cause(*DATES[:covered])])
    assert (fault.cells["location"].texts() if fault else []) == left


@pytest.mark.parametrize(("covered", "stands"), [(4, True), (5, False)])
def test_one_event_stands_or_goes_as_a_whole(covered, stands):
    fault = of_places(None)
    assert unexplained(fault, [cause(*DATES[:covered])]) is (fault if stands else None)


def test_a_fault_that_cannot_be_narrowed_stands_whole():
    fault = Fault(message="Odd", cells=cells(("Ohio",), ("Texas",)))
    assert unexplained(fault, [cause(("Ohio",))]) is fault


def finding(verdict, message="Odd"):
    return Finding(rule=verdict.rule, severity=verdict.severity, new=verdict.new, message=message)


def results_of(*verdicts):
    results = Results()
    for verdict in verdicts:
        results.add(verdict, [finding(verdict)])
    return results


def test_only_a_cause_that_is_shown_hides_another():
    unread = UNREAD._replace(causes=frozenset({"unreadable"}))
    unreadable = UNREAD._replace(rule="unreadable")
    assert results_of(ODD, unread).shown() == [unread]
    assert results_of(ODD, unread, unreadable).shown() == [ODD, unreadable]


@pytest.mark.parametrize(("dataset", "errors"), [(None, 6), ("a.csv", 8)])
def test_a_fault_of_the_config_that_several_files_meet_counts_once(dataset, errors):
    verdict, ours, theirs = UNREAD._replace(dataset=dataset), Results(), Results()
    ours.add(verdict, [finding(verdict, text) for text in "abc"], 3)
    theirs.add(verdict, [finding(verdict, text) for text in "bcd"], 5)
    ours.extend(theirs)
    counts = ours.counts()
    assert (counts.errors, counts.blocking, counts.unlisted) == (errors, errors, 2)


@pytest.mark.parametrize(
    "other", [{}, {"new": False}, {"dataset": "b.csv"}, {"rule": "no-rows"}, WARNS], ids=str
)
def test_a_new_error_in_reading_is_all_four_of_those(other):
    found = results_of(UNREAD._replace(**other)).has_new_error("a.csv", ["column-type"])
    assert found == (not other)
