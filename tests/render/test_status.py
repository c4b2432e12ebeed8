"""Where each target stands, in the JSON report and in each output that people read."""

import numpy as np
import pytest
from hubs import ORACLE, SERIES, SETTINGS, saturday, series
from stored import StoredHub, long_form, seasons, weekly
from waves import edited

from hubvet.findings import LateSeries, Report, TargetStatus
from hubvet.render.markdown import render_markdown
from hubvet.render.page import render_page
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
