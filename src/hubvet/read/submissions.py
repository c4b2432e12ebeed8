"""Forecast files and model metadata: what their names say, and what they hold."""

import datetime
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hubvet.config.admin import ADMIN_PATH, FORMATS, METADATA_SCHEMA_PATH, time_zone
from hubvet.config.forecast_names import ZIPPED_FORMATS, FileName, extension, model_of, parse_name
from hubvet.config.load import Hub
from hubvet.config.opt_in_checks import OptIns, opt_ins
from hubvet.config.rounds import SubmissionRound, Window, round_ids, submission_round
from hubvet.config.types import Kind
from hubvet.formats.raw import RawFile
from hubvet.options import Options
from hubvet.read.cells import distinct_cells
from hubvet.read.dataset import Dataset
from hubvet.read.frame import Frame
from hubvet.read.revision import HubRevision
from hubvet.read.source import DataFile, Layout, Source
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import Tree


class SubmissionConfig:
    """All that submissions are held against."""

    def __init__(
        self,
        revisions: Revisions,
        head: HubRevision,
        hub: Hub,
        options: Options,
        paths: Sequence[str],
    ) -> None:
        self.revisions = revisions
        self.revision = head
        self.hub = hub
        self.options = options
        self.paths = paths  # all that this run checks
        self.admin = head.config.documents[ADMIN_PATH]
        self.folder = head.config.files.output_folder
        self.zone = time_zone(self.admin)
        self.round_ids = round_ids(hub.model)
        self.metadata_schema = head.config.files.document(METADATA_SCHEMA_PATH)

    def opt_ins(self, round_id: str | None) -> OptIns:
        return opt_ins(self.revision.config.files.validations, round_id, self.hub.model)

    def round(self, round_id: str | None) -> SubmissionRound | None:
        def build() -> SubmissionRound | None:
            if round_id is None or round_id not in self.round_ids:
                return None
            settings = self.hub.settings.submissions
            checks = self.opt_ins(round_id)
            return submission_round(
                round_id, self.round_ids[round_id], self.hub.model, settings, checks
            )

        return self.revision.once(("round", round_id), build)

    @property
    def local_time(self) -> datetime.datetime:
        return self.hub.now.astimezone(self.zone or datetime.UTC)


@dataclass(frozen=True)
class SubmittedFile:
    """A changed file of the model output or metadata folder. It may have been deleted."""

    config: SubmissionConfig
    path: str

    @property
    def tree(self) -> Tree:
        return self.config.revision.tree

    @cached_property
    def exists(self) -> bool:
        return self.tree.exists(self.path)

    @property
    def is_hidden(self) -> bool:
        """Such as .DS_Store. No tool reads it, so nothing is lost when it goes."""
        return "/." in self.path

    @cached_property
    def is_merged(self) -> bool:
        """Whether the base has it as a forecast or as metadata."""
        base = self.config.revisions.base
        return base is not None and not self.is_hidden and base.exists(self.path)


class MetadataFile(SubmittedFile):
    @property
    def stem(self) -> str:
        return posixpath.splitext(self.path.rpartition("/")[2])[0]


class Submission(SubmittedFile):
    @cached_property
    def name(self) -> FileName | None:
        return parse_name(self.path)

    @cached_property
    def round(self) -> SubmissionRound | None:
        """A misnamed file's round may still be plain from its name, or else from its rows."""
        config = self.config
        if self.name:
            return config.round(self.name.round_id)
        name = self.path.rpartition("/")[2]
        named = [
            round_id
            for round_id in config.round_ids
            if re.search(rf"(?<![^\W_]){re.escape(round_id)}(?![^\W_])", name)
        ]
        found = named or self._rounds_in_rows()
        return config.round(found[0]) if len(found) == 1 else None

    def _rounds_in_rows(self) -> list[str]:
        hub, ids = self.config.hub, self.config.round_ids
        raw = self._dataset(hub).raw(DataFile(self.path)) if self._is_readable else None
        if len(ids) == 1 or not isinstance(raw, RawFile):
            return list(ids)
        names = raw.table.column_names
        columns = [
            raw.table[at] for at, name in enumerate(names) if name in hub.model.round_variables
        ]
        return sorted({text for column in columns for text in distinct_cells(column).distinct()})

    @property
    def _is_readable(self) -> bool:
        return self.exists and extension(self.path) in (*FORMATS, *ZIPPED_FORMATS)

    def _dataset(self, hub: Hub) -> Dataset:
        source = Source(self.path, Kind.SUBMISSION, Layout.SUBMISSION, [DataFile(self.path)])
        return Dataset(source, self.tree, hub)

    @cached_property
    def dataset(self) -> Dataset | None:
        """None if its round or format is unknown."""
        if self.round is None or not self._is_readable:
            return None
        return self._dataset(replace(self.config.hub, model=self.round.model, round=self.round))

    @cached_property
    def frame(self) -> Frame | None:
        return self.dataset.read((DataFile(self.path),)) if self.dataset else None

    @cached_property
    def window(self) -> Window | None:
        if self.round is None:
            return None
        column = self.round.relative_to
        labels = self.frame.labels.get(column or "") if self.frame else None
        dates = labels.distinct() if labels and column != self.round.column else ()
        return self.round.window(min(dates, default=None))

    @cached_property
    def closes(self) -> datetime.datetime | None:
        """The window's last second, or a later extension's, in the hub's time zone."""
        if self.window is None or self.round is None:
            return None
        zone = self.config.zone or datetime.UTC
        model = model_of(self.path)
        extended = [
            extension.end(zone)
            for extension in self.config.hub.settings.submissions.extend
            if str(extension.round) == self.round.id
            and (not extension.models or model in extension.models)
        ]
        last = datetime.datetime.combine(self.window.last, datetime.time(23, 59, 59), zone)
        return max([last, *extended])

    def is_open_at(self, moment: datetime.datetime | None) -> bool:
        if moment is None or self.window is None or self.closes is None:
            return False
        local = moment.astimezone(self.closes.tzinfo).replace(microsecond=0)
        return self.window.first <= local.date() and local <= self.closes

    @cached_property
    def is_in_window(self) -> bool:
        """Now, or when it was sent: a check that runs again doesn't make it late."""
        config = self.config
        return self.is_open_at(config.hub.now) or self.is_open_at(config.options.sent_at(self.path))

    @property
    def deadline(self) -> str | None:
        zone = self.config.zone or "UTC"
        return f"{self.closes:%Y-%m-%d at %H:%M:%S} ({zone})" if self.closes else None
