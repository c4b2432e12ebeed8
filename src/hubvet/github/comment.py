"""The one comment on a pull request."""

from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import quote

from hubvet.github.client import ApiError, Client

if TYPE_CHECKING:
    from github.IssueComment import IssueComment

_JOB_TOKEN_LOGIN = "github-actions[bot]"


class StickyComment:
    def __init__(self, client: Client, pull_number: int, hub_path: str | None) -> None:
        """With no `hub_path`, it stands for the comments of all the repository's hubs."""
        self._client = client
        self._number = pull_number
        # A repository with several hubs gets a comment for each.
        self._marker = "<!-- hubvet report: /"
        if hub_path is not None:
            self._marker += f"{quote(hub_path).replace('-', '%2D')} -->"

    def publish(self, markdown: str, create: bool = True) -> None:
        """Raises ApiError. If it can't be known whether there is a comment, none is made."""
        existing = self._find()
        if create and not existing:
            body = f"{self._marker}\n{markdown}"
            self._client.call(
                lambda r: r.get_issue(self._number).create_comment(body), repeatable=False
            )
            # Another run may have made one at the same moment.
            with suppress(ApiError):
                self._keep_oldest(self._find(), markdown)
        self._keep_oldest(existing, markdown)

    def _keep_oldest(self, comments: "list[IssueComment]", markdown: str) -> None:
        """One for each hub. Every run keeps the same one, so none is left without."""
        kept = set()
        for comment in comments:
            marker = comment.body.partition("-->")[0] + "-->"
            if marker in kept:
                with suppress(ApiError):  # the other run may have deleted it
                    self._client.call(lambda _: comment.delete())  # noqa: B023 - called at once
            elif comment.body != (body := f"{marker}\n{markdown}"):
                self._client.call(lambda _: comment.edit(body))  # noqa: B023
            kept.add(marker)

    def _find(self) -> "list[IssueComment]":
        """Anyone can paste the marker, so the author must match too."""
        marked = self._client.call(
            lambda repository: [
                (comment, comment.user.login)
                for comment in repository.get_issue(self._number).get_comments()
                if (comment.body or "").startswith(self._marker) and comment.user
            ]
        )
        if not marked:
            return []
        login = self._own_login()
        return [comment for comment, author in marked if author == login]

    def _own_login(self) -> str:
        github = self._client.github
        try:
            return self._client.call(lambda _: github.get_user().login)
        except ApiError as error:
            # An app's token, as the job's is, may not ask for /user.
            if not error.is_final or error.rate_limited:
                raise
        try:
            query = "query { viewer { login } }"
            reply = self._client.call(lambda _: github.requester.graphql_query(query, {})[1])
            return str(reply["data"]["viewer"]["login"]).removesuffix("[bot]") + "[bot]"
        except (ApiError, LookupError, TypeError) as error:
            if isinstance(error, ApiError) and (not error.is_final or error.rate_limited):
                raise
            return _JOB_TOKEN_LOGIN
