"""What became of the rows and cells that an export read."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from hubvet.common.wording import listing, plural, quote, quoted_listing


@dataclass
class RowCounts:
    """For one dataset. The rows written are those read and added, less those that went."""

    read: int = 0
    added: int = 0
    merged: int = 0  # copies of a row that is written
    outdated: int = 0  # not in force on the day that was asked for
    left_out: int = 0  # in force on that day, though a later whole snapshot lacked them
    # What a derivation did with the hub's rows.
    revised: int = 0
    confirmed: int = 0
    carried: int = 0
    dropped: int = 0
    withdrawn: int = 0  # of those dropped
    conflicting_cells: Counter[str] = field(default_factory=Counter)  # by column
    dropped_columns: list[str] = field(default_factory=list)
    repeated_files: list[str] = field(default_factory=list)  # which are left out
    their_columns: list[str] = field(default_factory=list)  # that no other file has

    @property
    def written(self) -> int:
        return self.read + self.added - self.merged - self.outdated - self.dropped

    def lines(self, is_derived: bool) -> Iterator[str]:
        said = []
        if is_derived:
            said += [f"{self.revised:,} revised", f"{self.confirmed:,} unchanged"]
            said += [f"{self.carried:,} carried over", f"{self.dropped:,} dropped"]
        said += [f"{self.merged:,} merged with a copy"] if self.merged else []
        said += [f"{self.outdated:,} dropped as not in force that day"] if self.outdated else []
        if said or self.added:
            added = f" and added {self.added:,} that it lacked" if self.added or is_derived else ""
            fates = f" Of those read, there are {listing(said)}." if said else ""
            yield f"Read {plural(self.read, 'row')} from the hub{added}.{fates}"
        if self.withdrawn:
            yield f"Of those dropped, {self.withdrawn:,} had a value that the series now has as NA."
        if self.left_out:
            yield (
                f"Took {plural(self.left_out, 'value')} from older snapshots, though a later whole "
                "snapshot left them out."
            )
        for path in self.repeated_files:
            yield f"Left out {path}, which only repeats the newest snapshot."
        if self.their_columns:
            yield f"So the column {quoted_listing(self.their_columns)} is left out too."
        for name, count in sorted((+self.conflicting_cells).items()):
            yield (
                f"Dropped {plural(count, 'value')} of {quote(name)}, where copies of a row differ "
                "in it. The first is kept."
            )
        for name in self.dropped_columns:
            yield f"Dropped the column {quote(name)}, from {plural(self.read, 'row')}."
