"""Which target a file's or column's name stands for, where the words settle it."""

import re

from hubvet.config.tasks.model import TargetTask, TaskModel

# Within a family, the concepts exclude each other.
_FAMILIES = {
    "pathogen": {
        "covid": "covid|covid19|sarscov2|sars|cov",
        "flu": "flu|influenza",
        "rsv": "rsv",
        "ili": "ili",
        "ari": "ari",
    },
    "outcome": {
        "hosp": r"hosps?|hospitals?|hospitali[sz]ations?|admissions?|admits",
        "ed": "ed|emergency|visits?",
        "death": "deaths?|mortality",
        "case": "cases?",
        "icu": "icu",
        "positive": "pos|positive|positivity",
    },
    "measure": {
        "share": "prop|proportion|pct|percent|percentage",
        "rate": "rates?",
        "cum": "cum|cumulative",
    },
}
_FILLER = {"target", "data", "latest", "wk", "week", "weekly", "csv", "parquet", "of", "the"}


def words(text: str) -> set[str]:
    """With each synonym as its concept."""
    found = set(re.findall(r"[a-z][a-z0-9]*", text.lower())) - _FILLER
    concepts = {name: pattern for family in _FAMILIES.values() for name, pattern in family.items()}
    return {
        next((c for c, pattern in concepts.items() if re.fullmatch(pattern, w)), w) for w in found
    }


def _conflicts(said: set[str], target: set[str]) -> bool:
    for name, family in _FAMILIES.items():
        ours, theirs = said & set(family), target & set(family)
        # A target that names no measure is a plain count.
        if ours and not ours & theirs and (theirs or name == "measure"):
            return True
    return False


def named_target(
    model: TaskModel, column: str | None, path: str, are_counts: bool
) -> TargetTask | None:
    """The one series target that fits a value column's name, if it has one, and the file's path."""
    of_column = words(column or "")
    context = words(path)
    for family in _FAMILIES.values():
        context -= set(family) if of_column & set(family) else set()
    series = [task for task in model.targets.values() if task.has_series]
    scores: dict[TargetTask, tuple[int, ...]] = {}
    for task in series:
        ids = words(" ".join([task.target.target_id, *task.target_keys.values()]))
        described = ids | words(str(task.target.target_name or ""))
        is_fraction = bool(described & {"share", "rate"})
        score = (
            len(of_column & ids),
            len(of_column & described),
            len(context & ids),
            len(context & described),
        )
        is_named = any(score[:2]) if column else any(score) or len(series) == 1
        if is_named and not _conflicts(of_column | context, described):
            scores[task] = (*score, is_fraction != are_counts)
    best = [task for task, score in scores.items() if score == max(scores.values())]
    return best[0] if len(best) == 1 else None
