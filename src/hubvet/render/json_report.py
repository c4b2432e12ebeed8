"""The report for programs."""

import json
from typing import Any

from hubvet.findings import Report


def dump(document: Any) -> str:
    """ASCII only, and with nothing that a GitHub runner would obey if it is printed."""
    return json.dumps(document, indent=2, allow_nan=False).replace("##[", "#\\u0023[") + "\n"


def render_json(report: Report) -> str:
    return dump(report.model_dump(mode="json"))
