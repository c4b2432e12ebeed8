"""Writes the parts of the manual that come from the code. Run it with `make docs`."""

from pathlib import Path

from hubvet.config.settings import Settings
from hubvet.findings import Report
from hubvet.render.json_report import dump
from hubvet.render.reference import rule_reference

DOCS = Path(__file__).parent.parent / "docs"


def generated() -> dict[Path, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        DOCS / "rules.md": rule_reference(),
        DOCS / "schemas/report.schema.json": dump(dialect | Report.model_json_schema()),
        DOCS / "schemas/settings.schema.json": dump(dialect | Settings.model_json_schema()),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
