"""Several faults as one finding."""

import pytest
from hubs import SETTINGS, series
from stored import FilesHub, seasons

from hubvet.judge.grouping import across_targets, merged
from hubvet.rule_api.faults import Fault, one_row


def test_the_first_three_lines_are_named_and_the_rest_are_counted():
    faults = [
        Fault(message=f"Odd {line}", hint=f"Mend {line % 2}.", line=line, count=2, fixable=line < 9)
        for line in (9, 4, 7, 2, 5, 4)
    ]
    one = merged(faults)
    assert one.message == "Odd 2. Odd 4, on line 4. Odd 5, on line 5. There are 2 more like this"
    assert (one.line, one.hint, one.count, one.fixable) == (2, "Mend 0. Mend 1.", 10, False)
    assert merged([Fault(message="Late"), *faults[1:2]]).message == "Odd 4. Late"


def test_the_same_place_in_several_targets_is_told_once():
    def fault(target, place, line):
        cells = one_row({"target": target, "location": place, "date": str(line)})
        return Fault(message=f"{place} on {line}", line=line, cells=cells)

    faults = [fault("rsv", "01", 9), fault("flu", "01", 3), fault("flu", "02", 4)]
    told = across_targets([*faults, fault("flu", "01", 5)], ["target"], "date")
    assert [(own.message, own.count) for own in told] == [
        ('01 on 3. The same goes for target "rsv"', 2),
        ("02 on 4", 1),
        ("01 on 5", 1),
    ]


def test_a_message_begins_with_the_files_own_name_for_its_column(hub):
    rename = 'rename = { geo = "location" }'
    hub.put(SETTINGS, f'[[datasets]]\npath = "target-data/own.csv"\nkind = "time-series"\n{rename}')
    rows = [{name.replace("location", "geo"): cell for name, cell in r.items()} for r in series()]
    rows[0]["geo"], rows[1]["geo"], rows[2]["geo"] = "XX", "YY", "XX"
    hub.write("target-data/own.csv", rows)
    report = hub.check()
    assert [(f.column, f.message) for f in report.findings if f.severity == "error"] == [
        ("geo", 'geo "XX" is not in tasks.json (2 rows).'),
        ("geo", 'geo "YY" is not in tasks.json.'),
    ]
    assert report.counts.errors == 2


def test_each_spelling_of_a_code_is_a_finding_of_its_own(hub):
    hub.set(8, location="1")
    hub.set(9, location=" 01")
    assert hub.found() == [("unknown-value", 8), ("unknown-value", 9)]


@pytest.mark.parametrize(("factor", "findings"), [(1, 1), (3, 2)], ids=["copies", "two sources"])
def test_a_fault_is_told_once_only_for_copies(tmp_path, factor, findings):
    one, other = seasons(weeks=30), seasons(weeks=30) * factor
    one[9, 2] = other[9, 2] = -5
    hub = FilesHub(tmp_path, one=one, other=other)
    hub.base = None
    assert [own.rule for own in hub.check().findings].count("below-minimum") == findings
