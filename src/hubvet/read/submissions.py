"""Forecast files and model metadata: what their names say, and what they hold."""

import datetime
import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from hubvet.config.admin import ADMIN_PATH, METADATA_SCHEMA_PATH, time_zone
from hubvet.config.load import Hub
from hubvet.config.rounds import SubmissionRound, Window, round_ids, submission_round
from hubvet.config.types import Kind
from hubvet.config.validations import opt_ins, read_validations
from hubvet.errors import Unreadable
from hubvet.formats.raw import RawFile
from hubvet.read.cells import distinct_cells
from hubvet.read.dataset import Dataset
from hubvet.read.frame import Frame
from hubvet.read.revision import HubRevision
from hubvet.read.source import DataFile, Layout, Source
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import Tree

_PART = r"[A-Za-z0-9_]+"
_CODECS = "snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2"
_NAME = re.compile(
    rf"(\d{{4}}-\d\d-\d\d|{_PART})-({_PART}-{_PART})(?:\.(?:{_CODECS}))?\.(\w+|csv\.gz|csv\.zip)",
    re.ASCII,
)
MODEL_ID = re.compile(rf"{_PART}-{_PART}")
FORMATS = ("csv", "parquet", "arrow")
ZIPPED_FORMATS = ("csv.gz", "csv.zip")


class FileName(NamedTuple):
    round_id: str
    model: str


def parse_name(path: str) -> FileName | None:
    found = _NAME.fullmatch(path.rpartition("/")[2])
    return FileName(found[1], found[2]) if found else None


def extension(path: str) -> str:
    name = path.rpartition("/")[2]
    zipped = next((ending for ending in ZIPPED_FORMATS if name.endswith(f".{ending}")), None)
    return zipped or (name.rpartition(".")[2] if "." in name else "")


class SubmissionConfig:
    """All that submissions are held against."""

    def __init__(self, revisions: Revisions, head: HubRevision, hub: Hub) -> None:
        self.revisions = revisions
        self.revision = head
        self.hub = hub
        self.admin = head.config.documents[ADMIN_PATH]
        self.folder = head.config.files.output_folder
        self.zone = time_zone(self.admin)
        self.round_ids = round_ids(hub.model)
        self.metadata_schema = head.config.files.document(METADATA_SCHEMA_PATH)
        self.validations: Mapping[str, Any] = {}
        self.validations_error: Unreadable | None = None
        try:
            self.validations = read_validations(head.tree)
        except Unreadable as error:
            self.validations_error = error

    def round(self, round_id: str | None) -> SubmissionRound | None:
        def build() -> SubmissionRound | None:
            if round_id is None or round_id not in self.round_ids:
                return None
            settings, checks = self.hub.settings.submissions, opt_ins(self.validations, round_id)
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
            own
            for own in config.round_ids
            if re.search(rf"(?<![^\W_]){re.escape(own)}(?![^\W_])", name)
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

    @property
    def is_in_window(self) -> bool:
        today = self.config.local_time.date()
        return self.window is not None and self.window.first <= today <= self.window.last

    @property
    def deadline(self) -> str | None:
        """In the hub's time zone."""
        zone = self.config.zone or "UTC"
        return f"{self.window.last} at 23:59:59 ({zone})" if self.window else None
