"""Column types, derived from tasks.json as the hubverse's own tools derive them."""

import datetime
import math
import re
from collections.abc import Iterable
from enum import StrEnum
from typing import Any

from hubvet.wording import number_text

AS_OF = "as_of"
OUTPUT_TYPE = "output_type"
OUTPUT_TYPE_ID = "output_type_id"
POINT_TYPES = ("mean", "median", "quantile", "sample")
DISTRIBUTION_TYPES = ("pmf", "cdf")
USUAL_DATE_COLUMNS = ("target_end_date", "target_date", "date")

_DAY_ZERO = datetime.date(1970, 1, 1).toordinal()
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


class Kind(StrEnum):
    """The two kinds of target data."""

    SERIES = "time-series"
    ORACLE = "oracle-output"

    @property
    def value_column(self) -> str:
        return "observation" if self is Kind.SERIES else "oracle_value"


class ColumnType(StrEnum):
    """The values are the hubverse's names."""

    TEXT = "character"
    DOUBLE = "double"
    INTEGER = "integer"
    LOGICAL = "logical"
    DATE = "Date"

    @property
    def phrase(self) -> str:
        return {
            ColumnType.TEXT: "text",
            ColumnType.DOUBLE: "a number",
            ColumnType.INTEGER: "a whole number",
            ColumnType.LOGICAL: "TRUE or FALSE",
            ColumnType.DATE: "a date",
        }[self]


def iso_date(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def named_type(name: str | None) -> ColumnType | None:
    return next((kind for kind in ColumnType if kind == name), None)


def type_of(value: Any) -> ColumnType | None:
    if value is None or value == "NA":
        return None
    if isinstance(value, str):
        return ColumnType.DATE if iso_date(value) else ColumnType.TEXT
    if isinstance(value, bool):
        return ColumnType.LOGICAL
    return ColumnType.INTEGER if isinstance(value, int) else ColumnType.DOUBLE


def simplest(types: Iterable[ColumnType | None]) -> ColumnType:
    """The simplest type that holds them all."""
    kinds = {kind for kind in types if kind}
    if kinds == {ColumnType.INTEGER, ColumnType.DOUBLE}:
        return ColumnType.DOUBLE
    return kinds.pop() if len(kinds) == 1 else ColumnType.TEXT


def spelling(value: Any, kind: ColumnType) -> str | None:
    """The one text that stands for a value, in the config and in the data alike."""
    if value is None or (value == "NA" and kind is not ColumnType.TEXT):
        return None
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if kind in (ColumnType.INTEGER, ColumnType.DOUBLE) or isinstance(value, float):
        try:
            return number_text(float(value))
        except (ValueError, OverflowError):
            return str(value)
    # JSON can spell half a surrogate pair, which no UTF-8 file can hold.
    return str(value).encode(errors="replace").decode()


def day_number(text: str | None) -> float:
    """Days since 1970, as Arrow counts them. What is no date comes before every date."""
    date = iso_date(text or "")
    return float(date.toordinal() - _DAY_ZERO) if date else -math.inf


def day_text(number: float) -> str:
    ordinal = min(max(int(number) + _DAY_ZERO, 1), datetime.date.max.toordinal())
    return datetime.date.fromordinal(ordinal).isoformat()


def tomorrow() -> str:
    """The latest date that is today anywhere."""
    return (datetime.datetime.now(datetime.UTC).date() + datetime.timedelta(days=1)).isoformat()
