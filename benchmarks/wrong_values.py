"""How often hubvet warns on sound updates, and how often it finds a mistake that is put in one.

Each update is checked by `hubvet.check` in a scratch repository, every other one with no as_of.
A mistake in one or two series is put into the largest quarter of them, and apart into the smallest.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from generate import POINT, commit, model_task, write_tasks
from histories import SHAPES, History, Table, generate, read_hub

import hubvet
from hubvet.rule_api.catalog import FAMILIES

SNAPSHOTS_KEPT = 10
RULES = {rule.id for rule in (*FAMILIES["Values"], *FAMILIES["Changes"])}

# Given the published dates and two series, the cells to overwrite and their values.
Cells = int | slice | tuple[int | slice, int | list[int]]
Mistake = Callable[[Table, int, int], tuple[Cells, Table | float]]


def _coarser(table: Table) -> Table:
    return np.round(table, -int(np.floor(np.log10(np.nanquantile(table, 0.75) or 1))))


MISTAKES: dict[str, Mistake] = {
    "two histories swapped": lambda t, a, b: (np.s_[:, [a, b]], t[:, [b, a]]),
    "all dates a period late": lambda t, a, b: (np.s_[1:], t[:-1]),
    "one series a period early": lambda t, a, b: (np.s_[:-1, a], t[1:, a]),
    "the last date copied": lambda t, a, b: (-1, t[-2]),
    "a third of the new date": lambda t, a, b: (-1, t[-1] / 3),
    "one new value tenfold": lambda t, a, b: ((-1, a), t[-1, a] * 10),
    "one new value zero": lambda t, a, b: ((-1, a), 0),
    "one late value tenfold": lambda t, a, b: ((-2, a), t[-2, a] * 10),
    "one old value tenfold": lambda t, a, b: ((-9, a), t[-9, a] * 10),
    "one series as a running total": lambda t, a, b: (np.s_[:, a], np.nancumsum(t[:, a])),
    "a fifth of all cases dropped": lambda t, a, b: (np.s_[:], t * 0.8),
    "all values rounded": lambda t, a, b: (np.s_[:], _coarser(t)),
}
OF_ALL_SERIES = {
    "all dates a period late",
    "the last date copied",
    "a third of the new date",
    "a fifth of all cases dropped",
    "all values rounded",
}


class Scratch:
    """A hub whose main branch has the snapshots before one update."""

    def __init__(
        self, root: Path, history: History, earlier: list[Table], is_versioned: bool
    ) -> None:
        self.root, self.history = root, history
        self.published = earlier[-1]
        self.earlier = earlier if is_versioned else []
        self.places = np.array([f"P{number}" for number in range(earlier[0].shape[1])])
        ids = {"location": self.places.tolist(), "date": history.dates.astype(str).tolist()}
        task = model_task("cases", {"mean": POINT}, {"time_unit": history.time_unit}, **ids)
        write_tasks(root, "date", [[task]])
        self._write(self.earlier or earlier[-1:])
        commit(root)

    def _write(self, snapshots: list[Table]) -> None:
        tables, as_of = [], self.history.dates[0]
        for snapshot in snapshots:
            rows, columns = np.nonzero(~np.isnan(snapshot))
            cells = {"date": self.history.dates[rows], "location": self.places[columns]}
            if self.earlier:
                as_of = max(as_of + 1, self.history.dates[rows.max()] + 4)
                cells["as_of"] = np.full(len(rows), as_of)
            tables.append(pa.table({**cells, "observation": snapshot[rows, columns]}))
        pq.write_table(pa.concat_tables(tables), self.root / "target-data/time-series.parquet")

    def check(self, snapshot: Table) -> tuple[set[tuple[str, str | None]], bool]:
        """Each rule that warns, with each place that it names. And whether one blocks."""
        self._write([*self.earlier, snapshot])
        findings = hubvet.check(self.root, "main", now="2100-01-01").findings
        loud = [f for f in findings if f.rule in RULES and f.severity != "notice"]
        named = {(f.rule, example.cells.get("location")) for f in loud for example in f.examples}
        return named | {(f.rule, None) for f in loud}, any(f.blocking for f in loud)


def _length(snapshot: Table) -> int:
    return int(np.flatnonzero(~np.isnan(snapshot).all(axis=1))[-1]) + 1


def _sound_updates(history: History) -> Iterator[int]:
    """Those that bring a new date, with no value that the hub later halves or doubles alone."""
    for at in range(3, len(history.snapshots) - 3):
        before, now, later = (history.snapshots[at + offset] for offset in (-1, 0, 3))
        if 16 <= _length(before) < (length := _length(now)):
            floor = np.nanmedian(now) / 2 or 1
            change = np.log((later[length - 1] + floor) / (now[length - 1] + floor))
            if not (np.abs(change - np.median(change[~np.isnan(change)])) > np.log(2)).any():
                yield at


@np.errstate(all="ignore")
def measure(history: History, updates: int, with_mistakes: int) -> Counter[str]:
    tally: Counter[str] = Counter()
    sound = list(_sound_updates(history))
    picks = sorted({sound[n * len(sound) // updates] for n in range(updates)} if sound else ())
    for number, at in enumerate(picks):
        earlier, snapshot = (
            history.snapshots[max(at - SNAPSHOTS_KEPT, 0) : at],
            history.snapshots[at],
        )
        with tempfile.TemporaryDirectory() as folder:
            hub = Scratch(Path(folder), history, earlier, is_versioned=number % 2 == 0)
            usual, is_blocked = hub.check(snapshot)
            tally.update(sound=1, warned=bool(usual), blocked=is_blocked)
            if usual:
                print(
                    history.name,
                    history.dates[_length(snapshot) - 1],
                    sorted(usual, key=str),
                    file=sys.stderr,
                )
            if number // 2 % max(len(picks) // with_mistakes, 1) == 0:
                _plant(hub, snapshot, usual, np.random.default_rng(at), tally)
    return tally


def _plant(
    hub: Scratch,
    snapshot: Table,
    usual: set[tuple[str, str | None]],
    random: np.random.Generator,
    tally: Counter[str],
) -> None:
    length = _length(snapshot)
    sizes = np.nansum(snapshot[length - 7 : length], axis=0)
    has_value = ~np.isnan(snapshot[length - 1])
    by_size = [own for own in np.argsort(-sizes) if own != hub.history.total]
    quarter = max(len(by_size) // 4, 2)
    groups = {"large": by_size[:quarter], "small": by_size[quarter:][-quarter:]}
    for (size, group), (name, mistake) in product(groups.items(), MISTAKES.items()):
        if name in OF_ALL_SERIES and size == "small":
            continue
        is_wanted = has_value
        if name == "one late value tenfold":
            is_wanted = np.isnan(hub.published[length - 2]) & ~np.isnan(snapshot[length - 2])
        if len(group) < 2 or not (candidates := [own for own in group if is_wanted[own]]):
            continue
        first = random.choice(candidates)
        second = random.choice([own for own in group if own != first])
        wrong = snapshot.copy()
        cells, values = mistake(snapshot[:length], first, second)
        wrong[:length][cells] = values
        wrong = np.round(wrong, 6 if (snapshot % 1 > 0).any() else 0)
        touched = set(hub.places[(np.abs(wrong - snapshot) > 1e-6).any(axis=0)])
        if touched:
            is_named = any(place in touched for _, place in hub.check(wrong)[0] - usual)
            tally.update({size: 1, f"{size} named": is_named, f"missed {name}": not is_named})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="*", type=Path, help="checkouts of hubs to measure too")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--updates", type=int, default=32, help="sound ones for each history")
    parser.add_argument("--with-mistakes", type=int, default=8, help="how many get each mistake")
    arguments = parser.parse_args()
    histories = [generate(name, arguments.seed) for name in SHAPES]
    histories += [history for hub in arguments.hubs for history in read_hub(hub)]
    print("| History | Sound updates | Warned | Blocked", end=" ")
    print("| Mistakes | Named | In small series | Named |")
    print("| --- " * 8 + "|")
    total: Counter[str] = Counter()
    columns = ("sound", "warned", "blocked", "large", "large named", "small", "small named")
    with ProcessPoolExecutor() as pool:
        tallies = [
            pool.submit(measure, own, arguments.updates, arguments.with_mistakes)
            for own in histories
        ]
        for history, tally in zip(histories, tallies, strict=True):
            total.update(tally.result())
            print(
                f"| {history.name} |",
                *(f"{tally.result()[own]:d} |" for own in columns),
                flush=True,
            )
    print("| All |", *(f"{total[own]:d} |" for own in columns))
    print(json.dumps({name: count for name, count in total.items() if "missed" in name and count}))
    return int(total["blocked"] > 0 or total["warned"] > 0.06 * total["sound"])


if __name__ == "__main__":
    sys.exit(main())
