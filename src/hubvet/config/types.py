"""Column types, derived from tasks.json as the hubverse's own tools derive them."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any

from hubvet.common.dates import iso_date
from hubvet.common.wording import number_text

AS_OF = "as_of"
LOCATION = "location"
HORIZON = "horizon"
OUTPUT_TYPE = "output_type"
OUTPUT_TYPE_ID = "output_type_id"
POINT_TYPES = ("mean", "median", "quantile", "sample")
DISTRIBUTION_TYPES = ("pmf", "cdf")
USUAL_DATE_COLUMNS = ("target_end_date", "target_date", "date")


class Kind(StrEnum):
    """The two kinds of target data, and a team's forecast file."""

    SERIES = "time-series"
    ORACLE = "oracle-output"
    SUBMISSION = "submission"

    @property
    def value_column(self) -> str:
        return {Kind.SERIES: "observation", Kind.ORACLE: "oracle_value"}.get(self, "value")


TARGET_DATA = (Kind.SERIES, Kind.ORACLE)
DATASET_FOLDERS = tuple(f"target-data/{kind}/" for kind in TARGET_DATA)
SUBMISSIONS = (Kind.SUBMISSION,)
ALL_KINDS = tuple(Kind)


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
