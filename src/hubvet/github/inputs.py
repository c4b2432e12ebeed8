"""The action's inputs. An absent or empty one means the command line's default."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, cast

from hubvet.common.wording import quote
from hubvet.errors import HubvetError
from hubvet.options import BlockOn, FailOn, Options

NAMES = (
    "github-token",
    "hub-path",
    "comment",
    "block-on",
    "fail-on",
    "allow",
    "date-col",
    "strict-dates",
    "model-output",
    "schemas",
    "plugins",
    "report-path",
    "markdown-path",
    "html-path",
    "base",
    "submissions",
)


@dataclass(frozen=True)
class Inputs:
    token: str = field(repr=False)
    workspace: Path
    hub_path: str  # relative to the workspace; "" for its root
    comment: bool
    report_path: str
    options: Options
    base: str | None = None
    markdown_path: str = ""
    html_path: str = ""

    @classmethod
    def read(cls, environment: Mapping[str, str], may_fork: bool) -> Self:
        given = {name: environment.get(f"INPUT_{name.upper()}", "").strip() for name in NAMES}
        workspace = Path(environment.get("GITHUB_WORKSPACE") or ".").resolve()

        def switch(name: str) -> bool | None:
            if given[name].lower() not in ("", "true", "false"):
                raise HubvetError(
                    f"The input {name} must be true or false, not {quote(given[name])}."
                )
            return given[name].lower() == "true" if given[name] else None

        def items(name: str, separators: str) -> list[str]:
            return [item.strip() for item in re.split(separators, given[name]) if item.strip()]

        hub = (workspace / given["hub-path"]).resolve()
        if not hub.is_relative_to(workspace):
            raise HubvetError(f"hub-path, {quote(given['hub-path'])}, leads out of the workspace.")
        schemas = given["schemas"]
        options = Options(
            block_on=cast(BlockOn, given["block-on"]) or None,
            fail_on=cast(FailOn, given["fail-on"]) or None,
            allow=tuple(items("allow", r"[\s,]+")),
            date_col=given["date-col"] or None,
            strict_dates=switch("strict-dates"),
            model_output=bool(switch("model-output")),
            schemas=(schemas if "://" in schemas else str(workspace / schemas))
            if schemas
            else None,
            may_fork=may_fork,
            with_plots=bool(given["html-path"]),
            submissions=switch("submissions"),
            plugins=tuple(str(workspace / path) for path in items("plugins", r"[\n,]+")),
        )
        hub_path = posixpath.join(*hub.relative_to(workspace).parts, "").rstrip("/")
        comment = switch("comment") is not False
        return cls(
            given["github-token"],
            workspace,
            hub_path,
            comment,
            given["report-path"],
            options,
            given["base"] or None,
            given["markdown-path"],
            given["html-path"],
        )

    def file(self, given: str) -> Path:
        """Where a path that an input gives leads."""
        path = Path(posixpath.normpath(self.workspace / given))
        written_inside = path.is_relative_to(self.workspace)
        if written_inside and not path.parent.resolve().is_relative_to(self.workspace):
            raise HubvetError(f"A link in the workspace leads {quote(given)} out of it.")
        return path
