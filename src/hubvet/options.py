"""What the caller asks of a run. Anything left as None comes from hubvet.toml or the default."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

from hubvet.common.wording import listing, quote
from hubvet.errors import HubvetError

BlockOn = Literal["new", "all"]
FailOn = Literal["error", "warning", "never"]
Progress = Callable[[int, int], None]  # is given the steps done, and their total

NEVER_DATES = ("observation", "oracle_value", "output_type", "output_type_id")


@dataclass(frozen=True, kw_only=True)
class Options:
    block_on: BlockOn | None = None
    fail_on: FailOn | None = None
    allow: tuple[str, ...] = ()
    allowed_by_label: tuple[str, ...] = ()  # unlike `allow`, a misspelt one is only noted
    date_col: str | None = None
    strict_dates: bool | None = None
    model_output: bool = False
    schemas: str | None = None
    plugins: tuple[str, ...] = ()
    submissions: bool | None = None
    trusts_settings: bool = True  # if not, what the change loosens in them holds only once merged
    with_plots: bool = False  # of every changed series, for a page
    files: tuple[str, ...] = ()  # forecasts and metadata that are named, to be checked alone
    # When a file reached the pull request as it is now, if that is known.
    sent_at: Callable[[str], datetime.datetime | None] = lambda path: None
    may_fork: bool = False  # in a program other than hubvet, a fork could copy a held lock
    now: datetime.datetime | None = None  # stands in for the clock

    def __post_init__(self) -> None:
        if self.date_col in NEVER_DATES:
            raise HubvetError(f"date-col can't be the reserved column {quote(self.date_col)}.")
        for name, value, choices in (
            ("block-on", self.block_on, get_args(BlockOn)),
            ("fail-on", self.fail_on, get_args(FailOn)),
        ):
            if value is not None and value not in choices:
                raise HubvetError(
                    f"{name} must be {listing(choices, last='or')}, not {quote(str(value))}."
                )


def parse_time(given: str | datetime.datetime | None) -> datetime.datetime | None:
    """ISO 8601. A time without a zone is UTC."""
    if given is None:
        return None
    try:
        moment = datetime.datetime.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        example = "such as 2025-10-22T17:00:00-04:00"
        raise HubvetError(f"now must be a time {example}, not {quote(str(given))}.") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)
