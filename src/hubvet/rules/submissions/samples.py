"""A forecast's samples. A sample is the rows that share an id."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Ints, Mask, flagged, joined
from hubvet.columnar.keys import Groups, Keys, group, group_by
from hubvet.columnar.labels import Labels
from hubvet.common.wording import for_cells, listing, plural, quote
from hubvet.config.admin import names_in
from hubvet.config.rounds import SAMPLE
from hubvet.config.tasks.file import SampleParams
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, SUBMISSIONS
from hubvet.rows.rows import Rows
from hubvet.rule_api import Fault, Outcome, RowFault, rule
from hubvet.rules.submissions.required_rows import rows_by_model_task


@dataclass(eq=False)
class _Samples:
    """Those of one model task."""

    labels: dict[str, Labels]  # the task IDs that aren't derived
    rows: Ints
    ids: Groups
    params: SampleParams

    @cached_property
    def configured(self) -> set[str]:
        """The compound task IDs."""
        names = names_in(self.params.compound_taskid_set)
        return set(self.labels) if names is None else set(names) & set(self.labels)

    @cached_property
    def fixed(self) -> dict[str, Mask]:
        """By task ID, the samples in which it has one value."""
        found, ids = {}, self.ids
        for name, labels in self.labels.items():
            is_constant = bool((labels.codes == labels.codes[0]).all())
            if name in self.configured or not is_constant:
                varies = labels.codes != labels.codes[ids.first_rows][ids.codes]
                found[name] = ~flagged(len(ids.first_rows), ids.codes[varies])
        return found

    @cached_property
    def compound(self) -> list[str]:
        """The task IDs that have one value in most samples."""
        return [name for name, is_fixed in self.fixed.items() if 2 * is_fixed.sum() > len(is_fixed)]

    def first_rows(self, wanted: Mask) -> Ints:
        return np.sort(self.rows[self.ids.first_rows[wanted]])

    def groups(self, columns: Iterable[str]) -> Groups:
        return group_by([self.labels[name] for name in columns], len(self.rows))


def _by_model_task(rows: Rows) -> list[_Samples]:
    round_ = rows.hub.round
    if round_ is None or round_.version < 3:
        return []
    found = []
    is_sample = rows.labels[OUTPUT_TYPE].equal_to(SAMPLE)
    for task, is_own in rows_by_model_task(rows, round_):
        if len(picks := np.flatnonzero(is_own & is_sample)):
            labels = {name: rows.labels[name].take(picks) for name in round_.free_task_ids}
            ids = group(Keys.of(rows.labels[OUTPUT_TYPE_ID].take(picks)))
            params = task.output_type[SAMPLE].output_type_id_params or SampleParams()
            found.append(_Samples(labels, picks, ids, params))
            is_sample = is_sample & ~is_own
    return found


def _has_unread_samples(rows: Rows) -> bool:
    is_stray = rows.labels[OUTPUT_TYPE].equal_to(SAMPLE) & ~rows.is_sound
    is_untyped = OUTPUT_TYPE in rows.doubtful_cells or not rows.frame.is_whole
    return bool(is_untyped or is_stray.any())


@rule(
    "sample-structure",
    "error",
    "A submission's samples don't have the shape that their model task asks for.",
    "An id belongs to one model task. The task IDs that have one value in a sample must be the "
    "same for all samples, and all be in compound_taskid_set. Every sample must cover the same "
    "combinations of the other task IDs. The count is of samples.",
    example="Sample 3 has horizon 1 alone, where the others have horizons 1 and 2.",
    fix="Give each sample one whole trajectory, under an id of its own.",
    kinds=SUBMISSIONS,
)
def sample_structure(rows: Rows) -> Iterator[Outcome]:
    ids, taken = rows.labels[OUTPUT_TYPE_ID], NO_ROWS

    def fault(firsts: Ints, phrase: Callable[[int], str], hint: str) -> RowFault:
        return RowFault(
            rows=firsts,
            column=OUTPUT_TYPE_ID,
            noun="sample",
            message=lambda row: f"The sample {quote(ids.text(row))} {phrase(row)}",
            hint=hint,
            may_be_misread=_has_unread_samples(rows),
        )

    for samples in rows.derived(_by_model_task):
        codes = ids.codes[samples.rows[samples.ids.first_rows]]
        if (is_taken := np.isin(codes, taken)).any():
            hint = "Give the samples of each model task ids of their own."
            yield fault(samples.first_rows(is_taken), lambda row: "is in several model tasks", hint)
        taken = joined([taken, codes])
        finer = [name for name in samples.compound if name not in samples.configured]
        if finer:
            hint = f"Give one id to all the rows of a trajectory, across {listing(finer)}."
            firsts = samples.first_rows(samples.fixed[finer[0]])
            yield fault(firsts, partial(_finer_phrase, finer), hint)
        elif (is_odd := _unlike_the_others(samples)).any():
            hint = "Give every sample the same rows, and each trajectory an id of its own."
            yield fault(samples.first_rows(is_odd), partial(_unlike_phrase, samples), hint)


def _finer_phrase(finer: Sequence[str], row: int) -> str:
    return f"has only one {listing(finer)}, which compound_taskid_set doesn't list"


def _usual_combinations(samples: _Samples) -> tuple[list[str], Groups, Mask]:
    """The other task IDs, their combinations, and those that most samples have."""
    others = [name for name in samples.labels if name not in samples.compound]
    groups = samples.groups(others)
    return others, groups, 2 * groups.sizes() >= len(samples.ids.first_rows)


def _unlike_the_others(samples: _Samples) -> Mask:
    _, groups, is_usual = _usual_combinations(samples)
    ids = samples.ids
    is_odd: Mask = ids.sizes() != np.count_nonzero(is_usual)
    if not is_usual.all():
        is_odd[ids.codes[~is_usual[groups.codes]]] = True
    for name, is_fixed in samples.fixed.items():
        is_odd |= is_fixed != (name in samples.compound)
    return is_odd


def _unlike_phrase(samples: _Samples, row: int) -> str:
    sample = samples.ids.codes[np.searchsorted(samples.rows, row)]
    for name in samples.compound:
        if not samples.fixed[name][sample]:
            return f"has several values of {name}, where the other samples have one"
    others, groups, is_usual = _usual_combinations(samples)
    has = flagged(len(is_usual), groups.codes[samples.ids.codes == sample])
    if not (has != is_usual).any():
        return "has one value of a task ID in which the other samples have several"
    odd = int(np.argmax(has != is_usual))
    cells = {name: samples.labels[name].text(int(groups.first_rows[odd])) for name in others}
    if has[odd]:
        return f"has a row{for_cells(cells)}, which most samples lack"
    return f"has no row{for_cells(cells)}, which other samples have"


@rule(
    "sample-coarser",
    "warning",
    "A submission's samples span a task ID that compound_taskid_set lists.",
    "That is allowed, and says that the model draws those values jointly.",
    example="Sample 1 has every location, where compound_taskid_set lists location.",
    fix="If each location is drawn on its own, give each one's samples ids of their own.",
    kinds=SUBMISSIONS,
)
def sample_coarser(rows: Rows) -> Iterator[Outcome]:
    for samples in rows.derived(_by_model_task):
        if spanned := sorted(samples.configured - set(samples.compound)):
            example = rows.frame.example(int(samples.rows[0]))
            yield Fault(
                message=f"Each sample spans several values of {listing(spanned)}, which "
                "compound_taskid_set lists",
                hint="Unless they are drawn jointly, give each one's samples ids of their own.",
                path=rows.path,
                line=example.line,
                row=example.row,
                column=OUTPUT_TYPE_ID,
                may_be_misread=_is_misshapen(rows, samples),
            )


@rule(
    "sample-count",
    "error",
    "A forecast has too few or too many samples, or not as many as the file's others.",
    "A forecast here is one combination of the compound task IDs. The bounds are "
    "min_samples_per_task and max_samples_per_task. The count is of forecasts.",
    example="Location 01 has 99 samples, where 100 are required.",
    fix="Submit the same, allowed number of samples for each.",
    kinds=SUBMISSIONS,
)
def sample_count(rows: Rows) -> Iterator[Outcome]:
    for samples in rows.derived(_by_model_task):
        yield _miscounted(rows, samples)


def _is_misshapen(rows: Rows, samples: _Samples) -> bool:
    is_finer = not samples.configured >= set(samples.compound)
    return is_finer or _has_unread_samples(rows) or bool(_unlike_the_others(samples).any())


def _miscounted(rows: Rows, samples: _Samples) -> RowFault:
    firsts = samples.ids.first_rows
    units = rows.groups(samples.compound, samples.rows[firsts])
    counts = units.sizes()
    params = samples.params
    least = params.min_samples_per_task if isinstance(params.min_samples_per_task, int) else 1
    most = params.max_samples_per_task if isinstance(params.max_samples_per_task, int) else math.inf
    is_allowed = (least <= counts) & (counts <= most)
    usual = int(np.argmax(np.bincount(counts[is_allowed]))) if is_allowed.any() else None
    wrong = np.flatnonzero(counts != usual)
    found = samples.rows[firsts[units.first_rows[wrong]]]

    def message(row: int) -> str:
        unit = wrong[found == row][0]
        due = (
            f"{least:,}" if least == most else f"{least:,} to {most:,}".replace("to inf", "or more")
        )
        why = f"others have {usual}" if is_allowed[unit] else f"tasks.json asks for {due}"
        cells = {name: rows.labels[name].text(row) for name in samples.compound}
        return (
            f"The forecast{for_cells(cells)} has {plural(int(counts[unit]), 'sample')}, but {why}"
        )

    return RowFault(
        rows=found,
        column=OUTPUT_TYPE_ID,
        noun="forecast",
        message=message,
        hint="Submit the same, allowed number of samples for each forecast.",
        may_be_misread=bool(len(wrong)) and _is_misshapen(rows, samples),
    )
