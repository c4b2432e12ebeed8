"""Dates as spreadsheets and other locales spell them. Day and month are never guessed."""

import datetime
import math
import re
from collections.abc import Sequence

from hubvet.common.similar import tidy

# Fifty years of days. A column with more odd cells than this holds no dates.
MOST_ODD_DATES = 20_000
DATE_IN_PATH = re.compile(r"(?<!\d)(?:19|20)\d\d(-?)[01]\d\1[0-3]\d(?!\d)")
YEARS_IN_PATH = re.compile(r"(?<![0-9])(?:19|20)\d\d(?:[-_](?:19|20)?\d\d)?(?![0-9])")

_MONTHS = "january february march april may june july august september october november december"
_DAY_ZERO = datetime.date(1970, 1, 1).toordinal()
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ZONE = r"(?: ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))?$"
_TIME = re.compile(rf"[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: [AP]M)?{_ZONE}")
_MIDNIGHT = re.compile(rf"[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM){_ZONE}")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})", re.ASCII)
_SERIAL = re.compile(r"[1-7]\d{4}(?:\.0+)?", re.ASCII)
_ORDERS = ("mdy", "dmy", "ymd")
# Day 0 in R and in Excel, as days since 1970. They are 70 years apart.
_ORIGINS = (0, -25_569)
_NEAR_DAYS = 20 * 365

DayRange = tuple[float, float]


def iso_date(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def day_number(text: str | None) -> float:
    """Days since 1970, as Arrow counts them. What is no date comes before every date."""
    date = iso_date(text or "")
    return float(date.toordinal() - _DAY_ZERO) if date else -math.inf


def day_text(number: float) -> str:
    ordinal = min(max(int(number) + _DAY_ZERO, 1), datetime.date.max.toordinal())
    return datetime.date.fromordinal(ordinal).isoformat()


def day_and_month_exchanged(number: float) -> float:
    """Before every date, if there is no such date."""
    year, month, day = day_text(number).split("-")
    return day_number(f"{year}-{day}-{month}")


def has_time_of_day(cell: str) -> bool:
    """Midnight aside. Such a cell has a date, but says more than that."""
    text = tidy(cell[:60])
    return bool(_TIME.search(text)) and not _MIDNIGHT.search(text)


def respell_dates(
    cells: Sequence[str], configured: DayRange | None = None, neighbours: Sequence[str] = ()
) -> list[str | None]:
    """ISO dates for one column's odd cells.

    1/2/2024 is settled only by a cell like 13/2/2024, in the column or among its `neighbours`.
    A day number is settled only by the `configured` dates.
    """
    bare = [_TIME.sub("", tidy(cell[:60])) for cell in (*cells, *neighbours)]
    readings = [_readings(text) for text in bare]
    orders = set(_ORDERS).intersection(*filter(None, readings[: len(cells)]))
    orders = orders.intersection(*filter(None, readings)) or orders
    respelt: list[str | None] = []
    for text, found in zip(bare[: len(cells)], readings, strict=False):
        dates = {date for order, date in found.items() if order in orders or not orders}
        date = dates.pop() if len(dates) == 1 else _unambiguous(text)
        respelt.append(date.isoformat() if date else _from_day_number(text, configured))
    return respelt


def _from_day_number(text: str, configured: DayRange | None) -> str | None:
    if configured is None or not _SERIAL.fullmatch(text):
        return None
    first, last = configured
    days = (int(text[:5]) + origin for origin in _ORIGINS)
    near = [day for day in days if first - _NEAR_DAYS <= day <= last + _NEAR_DAYS]
    return day_text(near[0]) if len(near) == 1 else None


def _date(year: str, month: str | int, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _readings(text: str) -> dict[str, datetime.date]:
    numbers = _THREE_NUMBERS.fullmatch(text)
    if not numbers or len(numbers[1]) == 4:
        return {}
    found = {}
    for order in _ORDERS:
        part = dict(zip(order, numbers.group(1, 3, 4), strict=True))
        if date := _date(part["y"], part["m"], part["d"]):
            found[order] = date
    return found


def _unambiguous(text: str) -> datetime.date | None:
    if (numbers := _THREE_NUMBERS.fullmatch(text)) and len(numbers[1]) == 4:
        return _date(*numbers.group(1, 3, 4))
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text, re.ASCII):
        return _date(*compact.groups())
    named = re.fullmatch(
        r"(?:[a-z]+day, )?(?:(\d\d?)[- ]?([a-z]{3,})|([a-z]{3,})\.? (\d\d?))[-, ]+(\d{4}|\d\d)",
        text.lower(),
        re.ASCII,
    )
    if named:
        for number, month in enumerate(_MONTHS.split(), 1):
            if month.startswith(named[2] or named[3]):
                return _date(named[5], number, named[1] or named[4])
    return None


def date_hint(cell: str, meant: str | None) -> str:
    """Why the cell is no date, and what to write."""
    text = tidy(cell[:60])
    write = f"Write dates as YYYY-MM-DD{f' (here {meant})' if meant else ''}."
    if iso_date(text):
        return f"Remove the stray space: write {text}."
    if re.match(r"(grand )?total|sum\b", text, re.IGNORECASE):
        return "This looks like a spreadsheet's row of totals: delete it."
    if _SERIAL.fullmatch(text):
        return f"This is a serial number of days, as spreadsheets and R keep dates. {write}"
    if re.search(r"\d:\d\d", text):
        return f"This is a timestamp: drop the time of day. {write}"
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return f"There is no such day. {write}"
    if meant is None and _readings(text):
        return f"Day and month can't be told apart here, so hubvet won't guess. {write}"
    if meant:
        return f"{write} Spreadsheets reformat dates when they save: keep the column as text."
    return write
