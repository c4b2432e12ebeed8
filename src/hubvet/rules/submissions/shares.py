"""The shares of a compositional target."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.keys import Groups, group
from hubvet.common.naming import for_named_cells
from hubvet.common.wording import quoted_listing
from hubvet.config.types import (
    HORIZON,
    LOCATION,
    OUTPUT_TYPE,
    OUTPUT_TYPE_ID,
    SUBMISSIONS,
    ColumnType,
)
from hubvet.rows.rows import Rows
from hubvet.rule_api import Outcome, RowFault, rule

_TOLERANCE = 0.001


@rule(
    "shares-sum",
    "warning",
    "A compositional target's means, or one sample's values, don't sum to 1 over its categories.",
    "They may be off by 0.001. The categories are the task ID, other than locations, dates and "
    "horizons, over which most sums are 1. The count is of sums.",
    example="The mean shares of the clades in one location on one date are 0.3, 0.2 and 0.1.",
    fix="Divide each share by their sum.",
    kinds=SUBMISSIONS,
)
def shares_sum(rows: Rows) -> Iterator[Outcome]:
    is_compositional = rows.match.per_group(
        lambda tasks: bool(tasks) and all(t.target.target_type == "compositional" for t in tasks)
    )
    if not is_compositional.any():
        return
    types = rows.labels[OUTPUT_TYPE]
    is_share = rows.match.spread(is_compositional) & types.one_of(["mean", "sample"])
    candidates = {
        name: _sums(rows, is_share, name)
        for name in rows.shape.unit
        if rows.shape.types[name] is ColumnType.TEXT
        and name not in (LOCATION, *rows.model.target_columns)
        and not name.startswith((HORIZON, "scenario"))
    }
    if not candidates or not is_share.any():
        return
    share_off = {name: len(off) / len(sums) for name, (_, sums, off) in candidates.items()}
    category = min(share_off, key=lambda name: share_off[name])
    groups, sums, off = candidates[category]
    firsts = groups.first_rows[off]
    others = tuple(name for name in rows.shape.key if name != category)

    def message(row: int) -> str:
        cells = {name: text for name, text in rows.describe(row, others).items() if text}
        which = for_named_cells(rows.revision.names, cells)
        return f"The shares{which} sum to {sums[groups.codes[row]]:.4g} over {category}"

    places = (
        sorted(rows.labels[LOCATION].take(firsts).distinct()) if LOCATION in rows.labels else []
    )
    is_doubtful = bool(not rows.is_sound.all() or np.isnan(rows.frame.values).any())
    is_short = groups.sizes()[off] < len(rows.model.known(category))
    yield RowFault(
        rows=firsts,
        column=rows.shape.value,
        noun="sum",
        message=message,
        hint="Divide each by their sum."
        + (f" This concerns {LOCATION} {quoted_listing(places, 10)}." if len(places) > 1 else ""),
        may_be_misread=is_doubtful or firsts[is_short],
    )


def _sums(rows: Rows, is_share: Mask, category: str) -> tuple[Groups, Floats, Ints]:
    """The rows that differ only in the category, their sums, and the groups whose sums are off."""
    groups = group(rows.keys(name for name in rows.shape.key if name != category))
    sums = np.bincount(groups.codes, rows.frame.values).astype(float)
    # Where each category has samples of its own, a sample is one share.
    is_alone = (groups.sizes() == 1) & ~rows.labels[OUTPUT_TYPE_ID].equal_to(None)[
        groups.first_rows
    ]
    is_off = is_share[groups.first_rows] & ~is_alone & (np.abs(sums - 1) > _TOLERANCE + 1e-12)
    return groups, sums, np.flatnonzero(is_off)
