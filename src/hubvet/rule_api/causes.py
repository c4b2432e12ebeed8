"""What follows from what. A finding is left out only behind one of its causes here."""

from collections.abc import Iterable, Mapping
from functools import cache

# Rules on cells and files that can't be read as meant. Such a row can seem to be absent.
READING_RULES = (
    "unreadable",
    "csv-dialect",
    "partition-path",
    "missing-column",
    "unexpected-column",
    "column-type",
    "missing-key",
    "key-collapsed",
    "unknown-value",
    "date-off-grid",
    "output-type-id",
    "non-finite",
)
# A row with such a fault may belong under another key, so they can't say which cells they touch.
KEY_RULES = (*READING_RULES, "unknown-combination", "duplicate-row")

_MISPLACED = ("series-swapped", "dates-shifted")
_OUT_OF_BOUNDS = ("above-maximum", "above-population")

# Each rule's direct causes. Their causes are its causes too.
FOLLOWS_FROM: Mapping[str, tuple[str, ...]] = {
    # Files and rows
    "missing-column": ("partition-path",),
    "unknown-value": ("config-invalid",),
    "unknown-combination": ("config-invalid",),
    "duplicate-row": READING_RULES,
    "label-conflict": READING_RULES,
    "incomplete-distribution": (*READING_RULES, "unknown-combination"),
    "oracle-mismatch": READING_RULES,
    "unscored-forecasts": READING_RULES,
    "tools-misread": ("non-finite",),
    "inferred-type": READING_RULES,
    # Changes
    "columns-changed": ("missing-column", "unexpected-column"),
    "series-dropped": ("unreadable",),
    "snapshot-amended": READING_RULES,
    "data-lost": ("series-dropped", "history-changed", *_MISPLACED),
    "rows-removed": ("data-lost", "snapshot-amended"),
    "rows-backfilled": ("dates-shifted",),
    "date-gap": ("rows-removed",),
    "stale-snapshot": ("data-lost",),
    "lagging-series": ("stale-snapshot", "copies-disagree"),
    # Values
    "series-swapped": KEY_RULES,
    "dates-shifted": KEY_RULES,
    "period-repeated": ("dates-shifted",),
    "scale-shift": ("data-lost", *_OUT_OF_BOUNDS),
    "precision-lost": ("scale-shift",),
    "carried-forward": ("period-repeated", "precision-lost"),
    "unusual-revision": ("precision-lost",),
    "level-jump": ("period-repeated", "scale-shift", "stale-snapshot"),
    "total-falls": ("period-repeated", "unusual-revision"),
    "total-mismatch": ("total-falls", "carried-forward"),
    "implausible-value": ("total-mismatch", "level-jump", "below-minimum"),
    "implausible-history": ("implausible-value",),
    # Submissions
    "file-format": ("file-name",),
    "outside-window": ("file-modified",),
    "missing-required": KEY_RULES,
    "pmf-sum": ("missing-required",),
    "sample-structure": KEY_RULES,
    "sample-count": ("sample-structure",),
    "sample-coarser": ("sample-structure",),
    "shares-sum": ("missing-required", "sample-structure"),
    "far-from-observed": (*_OUT_OF_BOUNDS, "below-minimum"),
}


@cache
def causes_of(rule: str) -> frozenset[str]:
    direct = FOLLOWS_FROM.get(rule, ())
    return frozenset(direct).union(*map(causes_of, direct))


def causes_first(causes: Mapping[str, Iterable[str]]) -> list[str]:
    """Some rules, each after its causes. Plugins may make a circle, which is cut."""
    ordered: list[str] = []
    seen: set[str] = set()

    def visit(rule: str) -> None:
        if rule in causes and rule not in seen:
            seen.add(rule)
            for cause in sorted(causes[rule]):
                visit(cause)
            ordered.append(rule)

    for rule in sorted(causes):
        visit(rule)
    return ordered
