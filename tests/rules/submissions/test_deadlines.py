"""Exceptions to a round's deadline."""

import pytest
from forecasts import CLOSED, ROUND, at_base
from hubs import SETTINGS, said, saturday

ACCEPT = '[[accept]]\nrule = "outside-window"\nreason = "Built after the deadline"\nwhere = '
EXTEND = f'[[submissions.extend]]\nreason = "Late data"\nround = "{ROUND}"\n'


@pytest.mark.parametrize(
    ("settings", "is_let_in"),
    [
        (ACCEPT + '{ model_id = "north-trend" }', True),
        (ACCEPT + '{ model_id = "hub-*" }', False),
        (ACCEPT + '{ path = "model-output/north-*/*" }', True),
        (ACCEPT + '{ path = "model-output/hub-ensemble/*" }', False),
        (EXTEND + f'until = "{saturday(3, -2)}"', True),
        (EXTEND + f"until = {saturday(3, -2)}T00:00:01", True),
        (EXTEND + f'until = "{saturday(3, -2)}T04:59:59Z"', False),
        (EXTEND + f'until = "{saturday(3)}"\nmodels = ["north-trend"]', True),
        (EXTEND + f'until = "{saturday(3)}"\nmodels = ["hub-ensemble"]', False),
        (EXTEND.replace(ROUND, saturday(4)) + f'until = "{saturday(9)}"', False),
    ],
)
def test_who_is_let_in_late(hub, settings, is_let_in):
    at_base(hub, SETTINGS, settings)
    blocking = [f.rule for f in hub.check(now=CLOSED).findings if f.blocking]
    assert blocking == ([] if is_let_in else ["outside-window"])


@pytest.mark.parametrize(
    "settings", [ACCEPT + '{ model_id = "north-trend" }', EXTEND + f'until = "{saturday(3)}"']
)
def test_a_team_cannot_let_itself_in(hub, settings):
    hub.put(SETTINGS, settings)
    assert "outside-window" in [f.rule for f in hub.check(now=CLOSED).findings if f.blocking]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (EXTEND + 'until = "Friday"', "a time such as"),
        (EXTEND.replace(ROUND, "2024-01-28") + f'until = "{saturday(4)}"', "round"),
        (ACCEPT + '{ modelid = "north-trend" }', "matches nothing"),
    ],
)
def test_an_exception_that_can_apply_to_nobody_is_reported(hub, settings, words):
    hub.put(SETTINGS, settings)
    assert any(f.path == SETTINGS and words in said(f) for f in hub.check().findings)
