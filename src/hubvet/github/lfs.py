"""Downloading from the repository's Git LFS store, so that a workflow needs no step for it."""

import base64
import hashlib
import json
from contextlib import suppress
from functools import lru_cache, partial
from io import BytesIO
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from hubvet.common.wording import quote
from hubvet.errors import Unavailable
from hubvet.github.client import ApiError, Client

_MEDIA_TYPE = "application/vnd.git-lfs+json"
_LONGEST_REPLY = 1_000_000


class LfsStore:
    def __init__(self, client: Client) -> None:
        self._client = client
        # A file's header, its rows and its examples may each be read apart.
        self.download = lru_cache(maxsize=8)(self._download)

    def _download(self, oid: str, size: int) -> bytes:
        reply = self._send(self._batch_request(oid, size), _LONGEST_REPLY)
        found: Any = None
        try:
            found = json.loads(reply)["objects"][0]
            request = self._object_request(found["actions"]["download"])
        except (ValueError, LookupError, TypeError, AttributeError):
            said = _message(found.get("error") if isinstance(found, dict) else None)
            raise Unavailable(
                f"GitHub's store doesn't have it{said}", "Push it with git-lfs."
            ) from None
        data = self._send(request, size + 1)
        if hashlib.sha256(data).hexdigest() != oid:
            raise Unavailable(
                "GitHub sent other content than its pointer names", "Run the job again."
            )
        return data

    def _batch_request(self, oid: str, size: int) -> Request:
        event = self._client.event
        wanted = {"operation": "download", "objects": [{"oid": oid, "size": size}]}
        request = Request(
            f"{event.server_url}/{event.repository}.git/info/lfs/objects/batch",
            json.dumps(wanted).encode(),
            {"Accept": _MEDIA_TYPE, "Content-Type": _MEDIA_TYPE},
        )
        if token := self._client.token:
            credentials = base64.b64encode(f"x-access-token:{token}".encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {credentials}")
        return request

    def _object_request(self, action: dict[str, Any]) -> Request:
        if not action["href"].startswith(("https://", f"{self._client.event.server_url}/")):
            raise ValueError("not a download address")
        request = Request(action["href"])
        for name, value in action.get("header", {}).items():
            request.add_unredirected_header(name, value)
        return request

    def _send(self, request: Request, most: int) -> bytes:
        try:
            return self._client.retrying(partial(self._read, request, most))
        except ApiError as error:
            said = ""
            if isinstance(reply := error.__cause__, HTTPError):
                with suppress(OSError, ValueError):
                    said = _message(json.loads(reply.read(_LONGEST_REPLY)))
            is_refused = error.status in (401, 403, 404) and not error.rate_limited
            hint = "Run the job again."
            if is_refused:
                hint = "Give the job `contents: read`, and check the repository's LFS budget."
            raise Unavailable(f"{error}{said}", hint) from None

    def _read(self, request: Request, most: int) -> bytes:
        try:
            reply = urlopen(request, timeout=self._client.patience.timeout)
        except HTTPError as error:
            # It holds its connection open, and a retry would never close that.
            with error:
                body = BytesIO(error.read(_LONGEST_REPLY))
            raise HTTPError(error.url, error.code, error.reason, error.headers, body) from None
        with reply:
            data = bytes(reply.read(most))
            if len(data) < most and reply.length:
                raise ConnectionError("the reply was cut short")
            return data


def _message(error: object) -> str:
    """GitHub's own words, if it gave any."""
    said = error.get("message") if isinstance(error, dict) else None
    return f" ({quote(str(said))})" if said else ""
