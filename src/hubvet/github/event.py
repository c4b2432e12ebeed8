"""The event that started the job."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from hubvet.common.wording import first_line
from hubvet.errors import HubvetError
from hubvet.render.markdown import Links
from hubvet.trees.git import is_commit_name

_ALLOW_LABEL = re.compile(r"hubvet:\s*allow\s+(\S+)")


def allowed_by(labels: Iterable[str]) -> tuple[str, ...]:
    matches = (_ALLOW_LABEL.fullmatch(label.strip().lower()) for label in labels)
    return tuple(match[1] for match in matches if match)


@dataclass(frozen=True)
class Event:
    name: str
    payload: Any
    repository: str
    sha: str
    api_url: str
    server_url: str
    run_id: str
    is_rerun: bool = False

    @classmethod
    def read(cls, environment: Mapping[str, str]) -> Self:
        name = environment.get("GITHUB_EVENT_NAME")
        if not name:
            raise HubvetError(
                "`hubvet action` runs inside GitHub Actions. Elsewhere, use `hubvet check`."
            )
        try:
            path = environment.get("GITHUB_EVENT_PATH")
            payload = json.loads(Path(path).read_bytes()) if path else {}
        except (OSError, ValueError) as error:
            raise HubvetError(f"The event file can't be read: {first_line(error)}") from None
        return cls(
            name,
            payload,
            environment.get("GITHUB_REPOSITORY", ""),
            environment.get("GITHUB_SHA", ""),
            environment.get("GITHUB_API_URL", "https://api.github.com").rstrip("/"),
            environment.get("GITHUB_SERVER_URL", "https://github.com").rstrip("/"),
            environment.get("GITHUB_RUN_ID", ""),
            environment.get("GITHUB_RUN_ATTEMPT", "1") != "1",
        )

    def get(self, path: str) -> Any:
        """The payload's value at a dotted path, or None."""
        value = self.payload
        for key in path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def commit(self, path: str) -> str | None:
        """GitHub writes zeros where there is none."""
        sha = self.get(path)
        return str(sha) if is_commit_name(sha) and set(sha) != {"0"} else None

    @property
    def is_pull_request(self) -> bool:
        return self.name.startswith("pull_request")

    @property
    def is_from_fork(self) -> bool:
        head = self.get("pull_request.head")
        if not self.is_pull_request or not isinstance(head, dict) or "repo" not in head:
            return False
        # A hub may itself be a fork, and a fork that is deleted has no name.
        origin = self.get("pull_request.head.repo.full_name")
        if origin is None:
            return self.get("pull_request.head.repo.fork") is not False
        return str(origin).lower() != self.repository.lower()

    @property
    def pull_number(self) -> int | None:
        number = self.get("pull_request.number") or self.get("number")
        return number if self.is_pull_request and isinstance(number, int) else None

    @property
    def labels(self) -> list[str]:
        return [str(label.get("name")) for label in self.get("pull_request.labels") or ()]

    def links(
        self, commit: str | None, folder: str, lines_at: str | None = None, run_id: object = None
    ) -> Links:
        home = f"{self.server_url}/{self.repository}"
        run_id = run_id or self.run_id
        at = lines_at or commit
        return Links(
            files=f"{home}/blob/{at}/{quote(folder)}".rstrip("/")
            if at and self.repository
            else None,
            run=f"{home}/actions/runs/{run_id}" if str(run_id).isdigit() else None,
            commit=commit,
        )
