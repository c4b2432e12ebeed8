"""The columns, types and key that a dataset must have."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from hubvet.common.similar import bare_name, one_edit_apart
from hubvet.config.load import Hub
from hubvet.config.rounds import SubmissionRound
from hubvet.config.types import (
    AS_OF,
    DISTRIBUTION_TYPES,
    OUTPUT_TYPE,
    OUTPUT_TYPE_ID,
    USUAL_DATE_COLUMNS,
    ColumnType,
    Kind,
)
from hubvet.read.source import Layout, Source

VALUE_NAMES = ("observation", "oracle_value", "value", "observed", "obs")
THE_DATE = "\0date"  # stands for the date column, across datasets that name it differently
OUTPUT_COLUMNS = (OUTPUT_TYPE, OUTPUT_TYPE_ID)

_ALIASES = {
    AS_OF: ("as_of_date", "date_as_of", "as_of_dt"),
    **{kind.value_column: VALUE_NAMES for kind in Kind},
}


class Shape(NamedTuple):
    kind: Kind
    date: str
    unit: tuple[str, ...]
    key: tuple[str, ...]
    types: dict[str, ColumnType]  # every column that is read, the value column too
    required: tuple[str, ...]
    forbidden: frozenset[str]  # read all the same, so that they cause no false duplicates
    open: bool  # further columns are allowed
    declared: bool  # by target-data.json
    sparse: bool = False  # a pmf that lists only the observed category
    unlisted: str | None = None  # a key column whose values have rules of their own
    derived: frozenset[str] = frozenset()  # key columns that follow from the others
    spare_numbers: str | None = None  # the one further column that could be the value

    @property
    def value(self) -> str:
        return self.kind.value_column

    @property
    def versioned(self) -> bool:
        """Whether it holds snapshots. An oracle never does."""
        return AS_OF in self.key

    @property
    def lists_output_types(self) -> bool:
        return self.kind is Kind.ORACLE and OUTPUT_TYPE in self.key

    @property
    def types_with_ids(self) -> tuple[str, ...]:
        """The output types whose rows each have one of the config's ids."""
        is_forecast = self.kind is Kind.SUBMISSION
        return ("quantile", *DISTRIBUTION_TYPES) if is_forecast else DISTRIBUTION_TYPES

    @property
    def series_columns(self) -> tuple[str, ...]:
        """The task IDs that aren't dates."""
        return tuple(name for name in self.unit if self.types[name] is not ColumnType.DATE)

    def shared(self, other: "Shape", columns: Collection[str]) -> list[tuple[str, str]]:
        """Those of our columns that the other has, with its names. Dates match by their role."""
        pairs = [(name, other.date if name == self.date else name) for name in columns]
        return [
            (ours, theirs)
            for ours, theirs in pairs
            if theirs in other.key and (ours == self.date) == (theirs == other.date)
        ]


def near_misses(
    names: Sequence[str], wanted: Collection[str], date: str | None = None
) -> dict[str, str]:
    """For each wanted column that is absent, a column whose name is a near miss of it."""
    spare = [name for name in names if name not in wanted]
    absent = [name for name in wanted if name not in names]
    found: dict[str, str] = {}
    for closeness in range(3):
        for name in absent:
            near = (other for other in spare if _is_near(other, name, closeness, name == date))
            if name not in found and (other := next(near, None)) is not None:
                found[name] = other
                spare.remove(other)
    return found


def _is_near(name: str, wanted: str, closeness: int, is_date: bool) -> bool:
    letters = bare_name(name[:200])
    if closeness == 0:
        return letters == bare_name(wanted)
    if closeness == 1:
        return len(wanted) > 5 and one_edit_apart(letters, bare_name(wanted))
    aliases = USUAL_DATE_COLUMNS if is_date else _ALIASES.get(wanted, ())
    return letters in map(bare_name, aliases)


def derive_shape(
    hub: Hub, source: Source, contents: Mapping[str, ColumnType], date_col: str | None
) -> Shape:
    """`contents` are the columns that most files have, with what each seems to hold."""
    model, kind = hub.model, source.kind
    constants = dict.fromkeys(name for columns in source.maps for name in columns.constants)
    names = [*contents, *constants]
    dated = [name for name, held in contents.items() if held is ColumnType.DATE]
    extras = (AS_OF, *OUTPUT_COLUMNS) if kind is Kind.ORACLE else (AS_OF,)
    known = (*model.task_ids, *extras)
    near = near_misses([name for name in names if name != date_col], known)
    present = [name for name in known if name in names or name in near]
    sparse = source.layout is Layout.TARGET_VALUES and OUTPUT_TYPE not in present
    sparse &= OUTPUT_TYPE_ID in present
    declared = hub.target_config if source.layout is Layout.STANDARD else None
    further: dict[str, ColumnType] = {}
    if declared:
        of_kind = declared.of(kind)
        date = declared.date_col
        required = [*(of_kind.observable_unit or ()), *([AS_OF] if of_kind.versioned else [])]
        if kind is Kind.ORACLE and of_kind.has_output_type_ids:
            required += OUTPUT_COLUMNS
        if kind is Kind.SERIES:
            further = {
                name: ColumnType(due) for name, due in (of_kind.non_task_id_schema or {}).items()
            }
        # A column that stands in for the date is not also the task ID of its name.
        taken = near_misses(names, required, date).values()
        present = [
            name for name in present if name not in taken and (name in names or name in required)
        ]
    else:
        others = [name for name in dated if name not in near.values()]
        date = date_col or _date_column([*present, *names], [*others, *present], hub)
        required = [date, *present, *source.further_key]
        if source.layout is not Layout.NAMED_SERIES:
            required += model.target_columns
    columns = list(dict.fromkeys([*required, *present, *([OUTPUT_TYPE] if sparse else [])]))
    unit = tuple(name for name in columns if name in (*model.task_ids, date, *source.further_key))
    beyond_unit = (AS_OF,) if kind is Kind.SERIES else OUTPUT_COLUMNS
    due = {
        **dict.fromkeys(source.further_key, ColumnType.TEXT),
        **model.task_ids,
        AS_OF: ColumnType.DATE,
        OUTPUT_TYPE: ColumnType.TEXT,
        OUTPUT_TYPE_ID: model.id_type,
        date: ColumnType.DATE,
    }
    spare = [n for n, held in contents.items() if held is ColumnType.DOUBLE and n not in due]
    return Shape(
        kind=kind,
        date=date,
        unit=unit,
        key=(*unit, *(name for name in beyond_unit if name in columns and name != date)),
        types={
            **{f"{name}_name": ColumnType.TEXT for name in unit if f"{name}_name" in names},
            **further,
            **{name: due[name] for name in columns},
            kind.value_column: model.value_type,
        },
        required=tuple(dict.fromkeys([*required, *further, kind.value_column])),
        forbidden=frozenset(present) - set(required),
        open=kind is Kind.SERIES and not declared and source.layout is not Layout.PER_TARGET,
        declared=bool(declared),
        sparse=sparse,
        unlisted=date,
        spare_numbers=spare[0] if len(spare) == 1 and spare[0] not in further else None,
    )


def submission_shape(round_: SubmissionRound) -> Shape:
    model, key = round_.model, (*round_.task_ids, *OUTPUT_COLUMNS)
    types = {name: model.task_ids[name] for name in round_.task_ids}
    types |= {OUTPUT_TYPE: ColumnType.TEXT, OUTPUT_TYPE_ID: model.id_type}
    types[Kind.SUBMISSION.value_column] = model.value_type
    return Shape(
        kind=Kind.SUBMISSION,
        date=model.date_task_id("date") or "",
        unit=round_.task_ids,
        key=key,
        types=types,
        required=tuple(types),
        forbidden=frozenset(),
        open=False,
        declared=True,
        unlisted=round_.column,
        derived=round_.derived,
    )


def _date_column(names: Sequence[str], candidates: Sequence[str], hub: Hub) -> str:
    """If the data has none that is plainly it, the name that it should have."""
    task_ids = hub.model.task_ids
    fitting = [n for n in USUAL_DATE_COLUMNS if task_ids.get(n, ColumnType.DATE) is ColumnType.DATE]
    if usual := next((name for name in fitting if name in names), None):
        return usual
    dates = {
        name
        for name in candidates
        if name not in (AS_OF, *OUTPUT_COLUMNS, *VALUE_NAMES)
        and task_ids.get(name, ColumnType.DATE) is ColumnType.DATE
    }
    return dates.pop() if len(dates) == 1 else hub.model.date_task_id("date") or "date"
