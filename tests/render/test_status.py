"""Where each target stands, in the JSON report and in each output that people read."""

import numpy as np
import pytest
from hubs import ORACLE, SERIES, SETTINGS, saturday, series
from stored import FilesHub, StoredHub, long_form, seasons, weekly
from waves import edited

from hubvet.findings import AcceptedAnomaly, DatasetStatus, LateSeries, Report, TargetStatus
from hubvet.render.markdown import render_markdown
from hubvet.render.page import render_page
from hubvet.render.status import notes, rows
from hubvet.render.text import TextRenderer

S = np.s_
RENDERERS = [TextRenderer().report, render_markdown, render_page]
ENTRY = '[[accept]]\nrule = "{}"\nwhere = {{ {} }}\nreason = "{}"\n'


@pytest.fixture
def late(tmp_path):
    entries = [
        ("implausible-value", 'location = "05"', "A backlog"),
        ("below-minimum", 'target = "rate"', "Of the other target"),
        ("below-minimum", 'path = "target-data/other.csv"', "Of another file"),
        ("outside-window", "", "Of forecasts"),
    ]
    hub = StoredHub(tmp_path, ("as_of",), "".join(ENTRY.format(*entry) for entry in entries))
    values = seasons(weeks=60)
    values[-2:, 1] = values[-27:, 8] = np.nan
    tables = weekly(values, 20)
    # One place has been in no snapshot for fifteen weeks.
    hub.show([*tables[:5], *(edited(own, S[:, 3], np.nan) for own in tables[5:])])
    oracle = long_form(values[:57]).rename_columns({"observation": "oracle_value"})
    hub.write("target-data/oracle-output.parquet", oracle)
    hub.put("auxiliary-data/locations.csv", "location,location_name\n02,Alaska\n")
    return hub


def test_the_json_report_has_all_of_it(late):
    count, rate = late.check().model_dump()["status"]
    assert count == {
        "target": {"target": "count"},
        "last_date": saturday(59),
        "series": 8,
        "oracle_last_date": saturday(56),
        "behind": [
            {"cells": {"location": "02"}, "last_date": saturday(57)},
            {"cells": {"location": "04"}, "last_date": saturday(44)},
        ],
        "datasets": [{"path": "target-data/time-series", "last_date": saturday(59)}],
        "accepted": [
            {"rule": "implausible-value", "where": {"location": "05"}, "reason": "A backlog"}
        ],
    }
    assert (rate["last_date"], rate["series"], len(rate["accepted"])) == (None, 0, 2)


@pytest.mark.parametrize("render", RENDERERS)
def test_each_output_shows_it_with_names(late, render):
    text = " ".join(render(late.check()).split())
    for words in ("6 of 8", "Alaska (02)", saturday(57), saturday(56), "A backlog", "No data for"):
        assert words in text


def test_a_run_with_a_base_has_none(late):
    late.commit()
    late.put(SETTINGS, "")
    assert late.check().status == []


def test_a_target_that_only_the_oracle_has_stands_where_that_does(full_hub):
    level = full_hub.check().status[-1]
    assert (level.target, level.last_date, level.series) == ({"target": "level"}, saturday(2), 3)
    assert [own.path for own in level.datasets] == [ORACLE]


def test_a_series_is_as_far_as_any_dataset_takes_it_and_a_retired_one_is_not_behind(hub):
    hub.put(SETTINGS, '[[datasets]]\npath = "target-data/more.csv"\nkind = "time-series"\n')
    hub.write("target-data/more.csv", [row for row in series(7) if row["location"] == "US"])
    assert [late.cells["location"] for late in hub.check().status[0].behind] == ["01", "02"]
    assert SERIES in TextRenderer().report(hub.check()).partition("Behind")[2]
    hub.edit_tasks(lambda task: task["task_ids"]["location"]["optional"].remove("02"))
    assert (hub.check().status[0].series, len(hub.check().status[0].behind)) == (2, 1)


@pytest.mark.parametrize("render", RENDERERS)
def test_thousands_of_late_places_stay_short_and_a_hubs_text_stays_text(render):
    behind = [
        LateSeries(cells={"location": f"<b>@{n}"}, last_date=saturday(n % 20)) for n in range(3_000)
    ]
    target = {"target": "<i>|#1"}
    status = TargetStatus(target=target, last_date=saturday(20), series=3_200, behind=behind)
    grown = len(text := render(Report(ok=True, status=[status]))) - len(render(Report(ok=True)))
    assert grown < 2_500 and "200 of 3,200" in text and "2,400 more before" in text
    if render is render_markdown:
        assert '`"<b>@19"`' in text and "`<i>\\|#1`" in text
    if render is render_page:
        assert "<b>@" not in text and "<i>" not in text


def standing(number, *late, **more):
    behind = [LateSeries(cells={"location": place}, last_date=day) for place, day in late]
    target = {"target": f"t{number}"}
    return TargetStatus(target=target, last_date="2024-03-02", series=9, behind=behind, **more)


def test_the_latest_of_the_late_come_first_and_targets_that_agree_are_said_once():
    late = [("a", "2024-02-17"), ("b", "2024-02-24"), ("c", "2024-02-17")]
    said = '"b" ends on 2024-02-24; "a" and "c" end on 2024-02-17.'
    assert list(notes([standing(1, *late), standing(2, *late)])) == [f"Behind: {said}"]
    assert list(notes([standing(1, *late), standing(2)])) == [f'Behind for "t1": {said}']
    assert rows([standing(1, *late)]) == [["t1", "2024-03-02", "6 of 9", "none"]]


def test_the_two_datasets_that_come_nearest_are_named():
    days = {"a": "2023-01-07", "b": "2024-03-02", "c": "2024-02-24", "d": None, "e": "2024-01-06"}
    days["f"] = "2022-01-01"
    datasets = [DatasetStatus(path=path, last_date=day) for path, day in days.items()]
    assert list(notes([standing(1, datasets=datasets)])) == [
        'Behind: "c" ends on 2024-02-24, "e" ends on 2024-01-06 and 2 more.'
    ]


@pytest.mark.parametrize(("targets", "first", "more"), [(30, "t1", 0), (31, "t0", 1)])
def test_of_over_thirty_targets_the_late_ones_are_shown(targets, first, more):
    statuses = [*map(standing, range(1, targets)), standing(0, ("a", "2024-02-24"))]
    statuses.append(TargetStatus(target={"target": "empty"}))
    assert (len(rows(statuses)), rows(statuses)[0][0]) == (30, first)
    assert list(notes(statuses))[1:] == [
        'No data for "empty".',
        *["The JSON report has 1 more target."] * more,
    ]


@pytest.mark.parametrize("earlier", [0, 1])
def test_the_last_ten_accepted_values_are_shown_once(earlier):
    entries = [AcceptedAnomaly(rule="r", where={}, reason=str(n)) for n in range(-earlier, 10)]
    assert list(notes([standing(1, accepted=entries), standing(2, accepted=entries)])) == [
        *(f'Accepted: r, because "{number}".' for number in range(10)),
        *["The JSON report has 1 earlier accepted value."] * earlier,
    ]


def test_files_with_a_date_in_their_name_count_too(tmp_path):
    hub = FilesHub(tmp_path, **{"week-2024-08-03": seasons(weeks=31)})
    hub.base = None
    assert hub.check().status[0].last_date == saturday(30)
