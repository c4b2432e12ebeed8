"""Downloading from the repository's Git LFS store, so that a workflow needs no step for it."""

import base64
import hashlib
import json
from functools import lru_cache
from http.client import HTTPException
from urllib.request import Request, urlopen

from hubvet.errors import Unavailable
from hubvet.github.client import Client

_MEDIA_TYPE = "application/vnd.git-lfs+json"
_HINT = "Give the job `contents: read`, and run it again."


class LfsStore:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._outage: str | None = None
        # A file's header, its rows and its examples may each be read apart.
        self.download = lru_cache(maxsize=8)(self._download)

    def _download(self, oid: str, size: int) -> bytes:
        if self._outage is None:
            try:
                data = self._fetch(oid, size)
            except (OSError, HTTPException) as error:
                self._outage = f"GitHub's store could not be reached ({type(error).__name__})"
            except (ValueError, LookupError, TypeError, AttributeError):
                raise Unavailable(
                    "GitHub's store doesn't have it", "Push it with git-lfs."
                ) from None
            else:
                if hashlib.sha256(data).hexdigest() != oid:
                    raise Unavailable("GitHub sent other content than its pointer names", _HINT)
                return data
        raise Unavailable(self._outage, _HINT)

    def _fetch(self, oid: str, size: int) -> bytes:
        event, timeout = self._client.event, self._client.patience.timeout
        wanted = {"operation": "download", "objects": [{"oid": oid, "size": size}]}
        request = Request(
            f"{event.server_url}/{event.repository}.git/info/lfs/objects/batch",
            json.dumps(wanted).encode(),
            {"Accept": _MEDIA_TYPE, "Content-Type": _MEDIA_TYPE},
        )
        if token := self._client.token:
            credentials = base64.b64encode(f"x-access-token:{token}".encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {credentials}")
        with urlopen(request, timeout=timeout) as reply:
            action = json.load(reply)["objects"][0]["actions"]["download"]
        if not action["href"].startswith(("https://", f"{event.server_url}/")):
            raise ValueError("not a download address")
        request = Request(action["href"])
        for name, value in action.get("header", {}).items():
            request.add_unredirected_header(name, value)
        with urlopen(request, timeout=timeout) as reply:
            return bytes(reply.read(size + 1))
