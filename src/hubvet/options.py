"""What the caller asks of a run. Anything left as None comes from hubvet.toml or the default."""

from dataclasses import dataclass
from typing import Literal, get_args

from hubvet.errors import HubvetError
from hubvet.wording import listing, quote

BlockOn = Literal["new", "all"]
FailOn = Literal["error", "warning", "never"]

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
