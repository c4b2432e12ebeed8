"""What the findings on loss and on being behind say, word for word."""

import numpy as np
import pytest
from hubs import saturday
from stored import BLANK, FilesHub, StoredHub, seasons, weekly
from waves import edited

S = np.s_
VALUES = seasons()
COUNT = 'for target "count"'
DATES = f"from {saturday(30)} to {saturday(69)}"
OF_ONE = f'The series {COUNT}, location "01" loses 12 of its 109 dates'
LOSSES = [
    (S[30:70], 0, f"360 of 981 values {COUNT} are turned to zero, {DATES}."),
    (S[30:70], -9999, f"360 of 981 values {COUNT} are blanked, {DATES}."),
    (S[30:70], np.nan, f"360 of 981 values {COUNT} are removed, {DATES}."),
    (
        S[30:70],
        [BLANK] * 4 + [0] * 5,
        f"360 of 981 values {COUNT} are blanked or turned to zero, {DATES}.",
    ),
    (
        S[:50],
        np.nan,
        f"450 of 981 values {COUNT} are removed, from {saturday(0)} to {saturday(49)}. Over a "
        "third of the dates go, from the oldest on.",
    ),
    (
        S[-2],
        0,
        f"9 of 981 values {COUNT} are turned to zero, on {saturday(108)}. The last date {COUNT}, "
        f"{saturday(108)}, has lost its values.",
    ),
    (S[30:42, :1], BLANK, f"{OF_ONE}."),
    (S[30:42, :2], np.nan, f"{OF_ONE}, and many are lost in 1 more series."),
    (
        S[-7:-1],
        BLANK,
        f"54 of 981 values are gone (6%). The last date {COUNT}, {saturday(108)}, has lost its "
        f"values. 9 of 9 series {COUNT} lose 3 or more of their latest values, those from "
        f"{saturday(103)} on.",
    ),
]


@pytest.mark.parametrize(("cells", "value", "message"), LOSSES, ids=range(len(LOSSES)))
def test_a_loss_says_how_much_and_shows_some_of_it(tmp_path, cells, value, message):
    hub = StoredHub(tmp_path, None)
    hub.update([VALUES[:-1], edited(VALUES, cells, value)])
    (finding,) = (own for own in hub.told() if own.rule in ("data-lost", "rows-removed"))
    assert (finding.message, finding.count) == (message, VALUES[cells].size)
    dates = [saturday(week) for week in np.unique(np.indices(VALUES.shape)[0][cells]).tolist()]
    assert [own.cells["target_end_date"] in dates for own in finding.examples] == [True] * 5


def test_what_a_snapshot_leaves_out_is_shown_from_the_one_before(tmp_path):
    hub = StoredHub(tmp_path)
    hub.update([*weekly(VALUES, 3)[:-1], edited(VALUES, S[30:42, 0], np.nan)])
    (finding,) = hub.told()
    assert finding.hint.startswith("The new snapshot repeats other values, but leaves 12 out")
    assert {own.cells["as_of"] for own in finding.examples} == {saturday(108, 4)}


@pytest.mark.parametrize(
    ("places", "column", "what"),
    [
        (1, None, 'target "count", location "01" (109'),
        (4, None, 'target "count", location "03", nor for 1 more series (436'),
        (9, "target", 'target "count" (981'),
    ],
)
def test_dropped_series_are_named(tmp_path, places, column, what):
    hub = StoredHub(tmp_path, None)
    hub.update([VALUES[:-1], edited(VALUES, S[:, :places], np.nan)], [VALUES[:-1] / 7, VALUES / 7])
    (finding,) = (own for own in hub.told() if own.blocking)
    assert finding.column == column and finding.message.endswith(f"{what} rows removed).")


ORACLE_ENDS = f"but the oracle still ends on {saturday(29)} {COUNT}"
COPY = "target-data/own/copy.parquet"
SOURCE = "target-data/own/source.parquet"
LACKS = f"{COPY} is a copy of {SOURCE}, but lacks"
LATE = edited(VALUES[:31], S[-1, 1:3], np.nan)
BEHIND = [
    (
        {"source": VALUES[:31]},
        f"The series reaches {saturday(30)}, {ORACLE_ENDS}.",
        f"{LACKS} 9 values dated {saturday(30)} {COUNT}. It ends on {saturday(29)}.",
    ),
    (
        {"source": VALUES[:33]},
        f"The series reaches {saturday(32)}, {ORACLE_ENDS}.",
        f"{LACKS} 27 values dated {saturday(30)} to {saturday(32)} {COUNT}. It ends on "
        f"{saturday(29)}.",
    ),
    (
        {"source": VALUES[:31], "copy": LATE, "oracle": LATE},
        f"The series reaches {saturday(30)}, {ORACLE_ENDS}, in 2 of its 9 series: location "
        '"02" and "03".',
        f'{LACKS} 2 values dated {saturday(30)} {COUNT}. That is location "02" and "03".',
    ),
    (
        {"copy": edited(VALUES[:30], S[27:29, 1], VALUES[27:29, 1] + 1)},
        f'{COPY} and its copy {SOURCE} differ in 2 values. For target "count", location "02", '
        f'target_end_date "{saturday(27)}", the first has {VALUES[27, 1] + 1:g} and the second '
        f"{VALUES[27, 1]:g}.",
    ),
]


@pytest.mark.parametrize("case", BEHIND, ids=range(len(BEHIND)))
def test_what_is_behind_says_how_far(tmp_path, case):
    files, *messages = case
    hub = FilesHub(tmp_path, source=VALUES[:30], copy=VALUES[:30], oracle=VALUES[:30])
    hub.states(**files)
    assert [finding.message for finding in hub.said] == messages


def test_ten_series_that_are_behind_are_named(tmp_path):
    values = seasons(places=12)
    hub = FilesHub(tmp_path, source=values[:30], oracle=values[:30])
    hub.states(source=values[:31], oracle=edited(values[:31], S[-1, 1:], np.nan))
    assert hub.said[0].message.endswith('"10", "11" and "12".')
