"""A fault that several copies of one series have is told once."""

from collections.abc import Callable, Collection
from itertools import combinations

from hubvet.common.wording import listing, visible
from hubvet.judge.consequences import Cause, Verdict, is_covered
from hubvet.judge.results import Results


def tell_once(results: Results, find_copies: Callable[[], Collection[frozenset[str]]]) -> None:
    """`find_copies` gives the pairs of datasets that are copies, and is asked only at need."""
    alike: dict[Verdict, list[Verdict]] = {}
    for verdict in filter(results.cells.get, results.shown()):
        alike.setdefault(verdict._replace(dataset=None, causes=frozenset()), []).append(verdict)
    groups = [own for own in alike.values() if len({verdict.dataset for verdict in own}) > 1]
    copies = find_copies() if groups else ()
    for group in groups:
        others: dict[Verdict, list[str]] = {verdict: [] for verdict in group}
        for told, repeat in combinations(group, 2):
            is_open = told in others and repeat in others
            are_copies = is_open and {told.dataset, repeat.dataset} in copies
            if are_copies and _has(results, told, repeat) and _has(results, repeat, told):
                paths = (own.path or str(repeat.dataset) for own in results.findings[repeat])
                others[told] += [*paths, *others.pop(repeat)]
                results.findings[repeat], results.totals[repeat] = [], 0
        for told, named in others.items():
            for finding in results.findings[told] if named else ():
                finding.message += visible(f" It is also in {listing(dict.fromkeys(named))}.")


def _has(results: Results, one: Verdict, other: Verdict) -> bool:
    """Whether the one is about all the cells that the other is."""
    own = [Cause(one, cells, frozenset(cells)) for cells in results.cells[one]]
    return all(is_covered(cells, own).all() for cells in results.cells[other])
