"""The versions of the hubverse's schemas."""

import re
from collections.abc import Iterable, Iterator

from hubvet.config.reading.document import ConfigFault, Document

PUBLISHED_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main"
_NEWEST = 6


def declared_version(document: Document) -> str | None:
    """Only the version is taken from schema_version, never its host or path."""
    declared = str((document.content or {}).get("schema_version"))
    version = re.search(r"(?:^|/)(v[0-9]{1,3}(?:\.[0-9]{1,4}){2,3})(?:/|$)", declared)
    return version[1] if version else None


def major_version(schema_version: object) -> int:
    """The newest, if it names none."""
    found = re.search(r"(?:^|/)v(\d{1,3})\.", str(schema_version))
    return int(found[1]) if found else _NEWEST


def target_config_version(tasks: Document) -> str | None:
    """The hub's version, if its schemas have target-data.json."""
    version = declared_version(tasks)
    return version if version and major_version(version) >= 6 else None


def mixed_version_faults(tasks: Document, others: Iterable[Document]) -> Iterator[ConfigFault]:
    wanted = declared_version(tasks)
    for document in others:
        if wanted and (version := declared_version(document)) and version != wanted:
            yield document.fault(
                ("schema_version",),
                f"The file is of schema {version}, but tasks.json is of {wanted}",
                "Give all config files one version, or hubAdmin stops and hubValidations rejects "
                "every forecast. Before v6.0.0, a hub can have no target-data.json.",
            )
