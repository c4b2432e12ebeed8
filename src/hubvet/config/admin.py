"""admin.json: where and in what form a hub takes submissions, and by which clock."""

import datetime
import posixpath
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hubvet.config.document import Document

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
