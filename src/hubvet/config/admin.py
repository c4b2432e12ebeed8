"""admin.json: where and in what form a hub takes submissions, and by which clock."""

import datetime
import posixpath
from collections.abc import Iterator
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import quote
from hubvet.config.reading.document import ConfigFault, Document
from hubvet.config.reading.nodes import Node

ADMIN_PATH = "hub-config/admin.json"
FORMATS = ("csv", "parquet", "arrow")
METADATA_FOLDER = "model-metadata"
METADATA_SCHEMA_PATH = "hub-config/model-metadata-schema.json"


def output_folder(admin: Document) -> str:
    folder = (admin.content or {}).get("model_output_dir")
    normal = posixpath.normpath(folder).strip("/") if isinstance(folder, str) and folder else ""
    is_inside = normal and not normal.startswith(".") and "\0" not in normal
    return normal if is_inside else "model-output"


def time_zone(admin: Document) -> datetime.tzinfo | None:
    """None if it names none that exists."""
    try:
        return ZoneInfo(str((admin.content or {}).get("timezone")))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def names_in(value: object) -> list[str] | None:
    """A config's list of names. R writes a list of one as a bare value."""
    if isinstance(value, str):
        return [value]
    return [str(name) for name in value] if isinstance(value, list) else None


def admin_faults(document: Document) -> Iterator[ConfigFault]:
    root = Node.root(document)
    yield from root.key_faults(
        "",
        "schema_version name maintainer contact repository repository_host repository_url citation "
        "file_format timezone model_output_dir cloud hub_models additional_metadata",
    )
    yield from root.at("file_format").outside(FORMATS, "file format")
    if "timezone" in root.keys:
        yield from zone_faults(document)


def zone_faults(admin: Document) -> Iterator[ConfigFault]:
    if time_zone(admin) is None and admin.content is not None:
        zone = Node.root(admin).at("timezone")
        guess = did_you_mean(str(zone.value), available_timezones()) if zone.value else ""
        yield zone.fault(
            f"timezone {f'{quote(str(zone.value))} ' if zone.value else ''}names no time zone, so "
            "windows are taken to be in UTC",
            guess.strip() or 'Give one such as "America/New_York".',
        )
