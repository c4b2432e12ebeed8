"""Values that tasks.json itself misspells. The fault is then not the data's."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hubvet.common.dates import date_hint, iso_date, respell_dates
from hubvet.common.similar import plain_form, tidy
from hubvet.common.wording import quote
from hubvet.config.reading.document import Document, Place
from hubvet.config.tasks.file import Tasks
from hubvet.config.types import ColumnType, type_of

_WRITTEN_DATE = re.compile(r"\d\d?([/.-])\d\d?\1\d{4}|\d\d?/\d\d?/\d\d")

_List = tuple[Place, list[Any]]


def respell_listed_dates(tasks: Tasks, document: Document) -> bool:
    """One misspelt date would make its task ID text, and every sound row a fault.

    False if none of a task ID's dates can be told, so that no data can be held against them.
    """
    lists: dict[str, list[_List]] = {}
    for r, round_ in enumerate(tasks.rounds):
        for t, task in enumerate(round_.model_tasks):
            for name, allowed in task.task_ids.items():
                place = ("rounds", r, "model_tasks", t, "task_ids", name)
                lists.setdefault(name, []).append(((*place, "required"), allowed.required or []))
                lists[name].append(((*place, "optional"), allowed.optional or []))
    misspelt = {name: _misspelt_dates(of_name) for name, of_name in lists.items()}
    every = [str(value) for values in misspelt.values() for value in values]
    is_usable = True
    for name, odd in misspelt.items():
        if odd:
            meant = respell_dates(list(map(str, odd)), neighbours=every)
            _respell(name, lists[name], dict(zip(odd, meant, strict=True)), document)
            is_usable &= any(values for _, values in lists[name])
    return is_usable


def is_written_date(value: object) -> bool:
    """In another form than ISO's. Digits alone may be a code."""
    text = str(value)
    if text.isdigit() or iso_date(text):
        return False
    return bool(_WRITTEN_DATE.fullmatch(text) or respell_dates([text])[0])


def resembles_date(value: object) -> bool:
    """Enough to be taken for one where it stands among dates."""
    return sum(map(str.isdigit, str(value))) >= 4


def _misspelt_dates(lists: list[_List]) -> list[object]:
    listed = {value for _, values in lists for value in values} - {None, "NA"}
    odd = [value for value in listed if type_of(value) is not ColumnType.DATE]
    if 2 * len(odd) > len(listed):
        return odd if all(map(is_written_date, odd)) else []
    return odd if all(map(resembles_date, odd)) else []


def _respell(
    name: str, lists: list[_List], meant: Mapping[object, str | None], document: Document
) -> None:
    place, value = next(
        ((*place, index), value)
        for place, values in lists
        for index, value in enumerate(values)
        if value in meant
    )
    others = f", and {len(meant) - 1:,} more like it" if len(meant) > 1 else ""
    message = f"{name} lists {quote(str(value))} among its dates{others}"
    document.complain(place, message, date_hint(str(value), meant[value]))
    for _, values in lists:
        values[:] = [meant.get(value, value) for value in values if meant.get(value, True)]


def slips(lists: Sequence[Sequence[object]]) -> dict[object, str]:
    """In one task ID's lists of a round: each value that misspells another, with that other."""
    counts = Counter(value for values in lists for value in values if isinstance(value, str | int))
    spellings: dict[str, list[object]] = {}
    for value, _ in counts.most_common():
        spellings.setdefault(plain_form(str(value)), []).append(value)
    found: dict[object, str] = {}
    for alike in spellings.values():
        # Values that stand in one list are meant to differ.
        if len(alike) == 1 or not any(set(alike) <= set(values) for values in lists):
            usual = min(map(str, alike), key=lambda text: text != tidy(text))
            found |= {value: tidy(usual) for value in alike if str(value) != tidy(usual)}
    return found


def misspelt_in_config(tasks: Tasks, name: str) -> set[str]:
    """The values of a task ID that some model task misspells, in both spellings."""
    found: set[str] = set()
    for round_ in tasks.rounds:
        lists = [task.task_ids[name].values for task in round_.model_tasks if name in task.task_ids]
        for value, meant in slips(lists).items():
            found |= {str(value), meant}
    return found
