"""The recent total that a change's summary draws."""

import numpy as np
import pytest
from hubs import saturday
from stored import BLANK, StoredHub, seasons
from waves import edited

S = np.s_
VALUES = seasons(weeks=40)


def trend_of(tmp_path, old, new):
    hub = StoredHub(tmp_path, None)
    hub.publish([old])
    hub.show([new])
    (change,) = hub.check().changes
    return change.trends[0]


def test_the_last_thirteen_dates_and_the_series_that_lack_the_last(tmp_path):
    values = edited(edited(VALUES, S[-1, 1], np.nan), S[-13:, 2], np.nan)
    trend = trend_of(tmp_path, values[:-2], values)
    assert (trend.last_date, trend.up_to_date, trend.behind) == (saturday(39), 7, ["02"])
    assert (trend.behind_count, trend.new_date_count, trend.total_of) == (1, 2, None)
    assert trend.dates == [saturday(week) for week in range(27, 40)]
    assert trend.totals == np.nansum(values[27:], axis=1).tolist()


@pytest.mark.parametrize(("published", "last"), [(39, 39), (40, 38)])
def test_a_date_with_no_value_is_drawn_only_when_it_is_new(tmp_path, published, last):
    values = edited(VALUES, -1, BLANK)
    trend = trend_of(tmp_path, values[:published], edited(values, S[5, 0], values[5, 0] + 1))
    assert (trend.last_date, trend.dates[-1]) == (saturday(38), saturday(last))


@pytest.mark.parametrize(("nation", "total_of"), [(1, 'location "10"'), (np.nan, None)])
def test_a_nation_is_the_total_unless_it_lacks_a_date(tmp_path, nation, total_of):
    values = np.column_stack([VALUES, VALUES.sum(axis=1) + 1])
    values[-1, -1] *= nation
    trend = trend_of(tmp_path, values[:-1], values)
    assert trend.total_of == total_of
    assert trend.totals == (VALUES[27:].sum(axis=1) + bool(total_of)).tolist()
