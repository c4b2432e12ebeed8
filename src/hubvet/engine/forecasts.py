"""Joining the submitted forecasts to the oracle."""

from dataclasses import replace

from hubvet.common.workers import in_threads
from hubvet.engine.sides import Sides
from hubvet.errors import Unreadable
from hubvet.findings import Gap, NotChecked
from hubvet.judge.judge import Judge
from hubvet.judge.results import Results
from hubvet.rows.forecast import forecast_paths, read_forecast


def check_forecasts(sides: Sides, judge: Judge) -> Results:
    results = Results()
    hub = sides.head.datasets[0].hub

    def check(path: str) -> Results:
        try:
            forecast = read_forecast(sides.head, hub, path)
        except Unreadable as error:
            reason = f"This forecast file was not joined to the oracle. {error.message}."
            return Results(not_checked=[NotChecked(kind=Gap.RULE, path=path, reason=reason)])
        old = replace(forecast, revision=sides.base) if sides.base else None
        return judge.whole(forecast, old)

    try:
        paths = forecast_paths(sides.head)
        reason = "There are no forecast files to join to the oracle."
    except Unreadable as error:
        paths, reason = [], f"The forecasts could not be listed. {error.message}."
    if not paths:
        results.not_checked.append(NotChecked(kind=Gap.RULE, reason=reason))
    for found in in_threads(check, paths):
        results.extend(found)
    return results
