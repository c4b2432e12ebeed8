"""Files as people, spreadsheets and git save them, and what `hubvet fix` makes of them."""

import csv
import gzip
import io
import os
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hubs import ORACLE, SERIES, TASKS, oracle, said, saturday, series, typed

HEADER = "target_end_date,target,location,observation"


def rewrite(change):
    return lambda hub: hub.put(SERIES, change((hub / SERIES).read_bytes()))


def dates_as(pattern):
    def change(row):
        year, month, day = map(int, row["target_end_date"].split("-"))
        return {
            "target_end_date": pattern.format(
                y=year, m=month, d=day, serial=45291 + day + 31 * (month - 1)
            )
        }

    return lambda hub: hub.map(change)


def with_decimal_commas(hub):
    rows = [row | {"observation": row["observation"].replace(".", ",")} for row in hub.rows()]
    hub.write(SERIES, rows, delimiter=";")


HARMLESS = {
    "BOM": rewrite(lambda data: b"\xef\xbb\xbf" + data),
    "CRLF": rewrite(lambda data: data.replace(b"\n", b"\r\n")),
    "CR": rewrite(lambda data: data.replace(b"\n", b"\r")),
    "CRCRLF": rewrite(lambda data: data.replace(b"\n", b"\r\r\n")),
    "no final newline": rewrite(bytes.strip),
    "blank lines at the end": rewrite(lambda data: data + b"\n\n"),
    "all quoted": lambda hub: hub.write(SERIES, hub.rows(), quoting=csv.QUOTE_ALL),
    "column order": lambda hub: hub.write(SERIES, [dict(reversed(r.items())) for r in hub.rows()]),
    "exponent": lambda hub: hub.set(3, observation="2e+03"),
}

REPAIRABLE = {
    "UTF-16": (lambda hub: hub.encode("utf-16"), "csv-dialect", 1),
    "UTF-16, not": (lambda hub: hub.encode("utf-16-le"), "csv-dialect", 1),
    "UTF-32": (lambda hub: hub.encode("utf-32"), "csv-dialect", 1),
    "semicolons": (with_decimal_commas, "csv-dialect", 1),
    "tabs": (lambda hub: hub.write(SERIES, hub.rows(), delimiter="\t"), "csv-dialect", 1),
    "title": (lambda hub: hub.insert(1, "Counts by location and target\n"), "csv-dialect", 1),
    "sep=": (lambda hub: hub.insert(1, "sep=,"), "csv-dialect", 1),
    "header is repeated": (lambda hub: hub.insert(9, "\ufeff" + HEADER), "csv-dialect", 9),
    "letter case": (lambda hub: hub.rename("location", "LOCATION"), "missing-column", 1),
    "stray or no-break space": (
        lambda hub: hub.rename("location", "location "),
        "missing-column",
        1,
    ),
    "no-break": (lambda hub: hub.rename("target", "target\xa0"), "missing-column", 1),
    "Spreadsheets reformat": (dates_as("{m}/{d}/{y}"), "column-type", 2),
    "(here 2024-01-06)": (dates_as("{d:02}.{m:02}.{y}"), "column-type", 2),
    "serial": (dates_as("{serial}"), "column-type", 2),
    "timestamp": (dates_as("{y}-{m:02}-{d:02} 00:00:00"), "column-type", 2),
    "2000, without thousands": (lambda hub: hub.set(3, observation="2,000"), "column-type", 3),
    "thousands": (lambda hub: hub.set(3, observation="2\u202f000"), "column-type", 3),
    "decimal comma": (lambda hub: hub.set(20, observation="0,5"), "column-type", 20),
    "leading zeros": (lambda hub: hub.set(8, location="1"), "unknown-value", 8),
    "stray": (lambda hub: hub.set(8, target=" count"), "unknown-value", 8),
    "row numbers": (
        lambda hub: hub.write(SERIES, [{"": n} | row for n, row in enumerate(hub.rows())]),
        "unexpected-column",
        1,
    ),
    "no name": (rewrite(lambda data: data.replace(b"\n", b",\n")), "unexpected-column", 1),
    "row is empty.": (lambda hub: hub.insert(7, ",,,"), "missing-key", 7),
    "empty but for": (lambda hub: hub.insert(7, "  "), "unreadable", 7),
    "same value": (lambda hub: hub.append(hub.rows()[0]), "duplicate-row", 38),
}


def workbook():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    return buffer.getvalue()


def conflict(hub):
    hub.insert(5, "<<<<<<< HEAD")
    hub.insert(7, f"=======\n{saturday(3)},count,US,1\n>>>>>>> theirs")


BEYOND_REPAIR = {
    "#N/A": (lambda hub: hub.set(5, observation="#N/A"), "column-type", 5),
    "means missing": (lambda hub: hub.set(5, observation="NULL"), "column-type", 5),
    "write NA": (lambda hub: hub.set(5, observation="nan"), "non-finite", 5),
    "plain digits": (lambda hub: hub.set(5, observation="\uff14"), "column-type", 5),
    "header has an unclosed": (rewrite(lambda data: b'"' + data), "unreadable", 1),
    "censored": (lambda hub: hub.set(5, observation="<5"), "column-type", 5),
    "won't guess": (lambda hub: hub.set(5, target_end_date="2/3/2024"), "column-type", 5),
    "time of day": (lambda hub: hub.set(5, target_end_date="2024-01-27T05:00"), "column-type", 5),
    "has 2 cells": (lambda hub: hub.insert(5, "a,b"), "unreadable", 5),
    "has 5 cells": (lambda hub: hub.insert(5, f"{saturday(-1)},count,US,1,000"), "unreadable", 5),
    "unclosed quote": (lambda hub: hub.insert(5, f'{saturday(-1)},count,US,"1'), "unreadable", 5),
    "unclosed": (lambda hub: hub.insert(38, f'{saturday(-1)},count,US,"1'), "unreadable", 38),
    "conflict markers": (conflict, "unreadable", 5),
    "merge conflict": (lambda hub: hub.insert(1, "<<<<<<< HEAD"), "unreadable", 1),
    "LFS": (rewrite(lambda _: b"version https://git-lfs.github.com/spec/v1\n"), "unreadable", 1),
    "workbook": (rewrite(lambda _: workbook()), "unreadable", None),
    "gzip": (rewrite(gzip.compress), "unreadable", None),
    "JSON": (rewrite(lambda _: b'[{"location": "US"}]'), "unreadable", 1),
    "empty": (rewrite(lambda _: b"\xef\xbb\xbf\r\n"), "unreadable", None),
    "NUL": (rewrite(lambda data: data + b"\0\0"), "unreadable", 38),
    "no header": (lambda hub: hub.lines(lambda lines: lines.pop(0)), "unreadable", 1),
    "conflicting": (
        lambda hub: hub.append(hub.rows()[0] | {"observation": "1"}),
        "duplicate-row",
        38,
    ),
}


@pytest.mark.parametrize("form", HARMLESS)
def test_harmless_forms_give_the_clean_files_result(full_hub, form):
    full_hub.set(30, location="XX")
    HARMLESS[form](full_hub)
    assert full_hub.found() == [("unknown-value", 30)]


@pytest.mark.parametrize("words", REPAIRABLE)
def test_a_repairable_form_is_one_finding_and_fix_restores_the_data(full_hub, cli, words):
    spoil, rule, line = REPAIRABLE[words]
    spoil(full_hub)
    finding = full_hub.only(rule)
    assert (finding.line, finding.fixable) == (line, True)
    assert words in said(finding)
    spoilt = (full_hub / SERIES).read_bytes()
    assert "Nothing was written" in cli("fix", full_hub.root)[1]
    assert (full_hub / SERIES).read_bytes() == spoilt
    assert cli("fix", full_hub.root, "--write")[0] == 0
    assert full_hub.rows() == series()
    assert "Nothing to repair" in cli("fix", full_hub.root, "--write")[1]


@pytest.mark.parametrize("words", BEYOND_REPAIR)
def test_other_forms_are_named_and_left_alone(full_hub, cli, words):
    spoil, rule, line = BEYOND_REPAIR[words]
    spoil(full_hub)
    finding = full_hub.only(rule)
    assert (finding.line, finding.fixable) == (line, False)
    assert words in said(finding)
    spoilt = (full_hub / SERIES).read_bytes()
    cli("fix", full_hub.root, "--write")
    assert (full_hub / SERIES).read_bytes() == spoilt


def test_many_faults_at_once(full_hub, cli):
    full_hub.append(full_hub.rows()[7] | {"location": "1"})
    dates_as("{d}/{m}/{y}")(full_hub)
    full_hub.rename("location", "Location")
    full_hub.write(SERIES, [{"": n} | row for n, row in enumerate(full_hub.rows(), 1)])
    with_decimal_commas(full_hub)
    full_hub.insert(1, "sep=;")
    full_hub.encode("utf-16")
    full_hub.encode("utf-16", TASKS)
    full_hub.map(
        lambda row: {"output_type_id": "1.0"} if row["output_type_id"] == "1" else {}, ORACLE
    )
    cli("fix", full_hub.root, "--write")
    assert (full_hub.rows(), full_hub.rows(ORACLE), full_hub.found()) == (series(), oracle(), [])


def test_lines_are_exact_deep_in_an_awkward_file(hub):
    rows = [
        series()[0] | {"target_end_date": saturday(-week), "note": 'a,\n"b"\n'}
        for week in range(60_000)
    ]
    rows[59_000]["location"] = "XX"
    hub.write(SERIES, rows)
    hub.insert(5, "")
    hub.insert(90_003, "ragged")
    hub.insert(1, "Title")
    line = (hub / SERIES).read_text().split("XX")[0].count("\n") + 1
    assert hub.found() == [("csv-dialect", 1), ("unknown-value", line), ("unreadable", 90_004)]


def test_an_unclosed_quote_swallows_no_rows(hub):
    hub.map(lambda row: {"note": "a,b"})
    hub.set(5, location="XX")
    hub.lines(lambda lines: lines.__setitem__(3, lines[3][:-1]))
    assert hub.found() == [("unknown-value", 5), ("unreadable", 4)]


def test_code_pages(hub, cli):
    hub.map(lambda row: {"note": "ok"})
    hub.set(9, note="révisé")
    hub.encode("cp1252")
    assert hub.only("csv-dialect").line == 9
    cli("fix", hub.root, "--write")
    assert hub.rows()[7]["note"] == "révisé"
    hub.set(9, note="東京都")
    hub.encode("shift_jis")
    assert "--encoding" in cli("fix", hub.root, "--write")[1]
    cli("fix", hub.root, "--write", "--encoding", "shift_jis")
    assert hub.rows()[7]["note"] == "東京都"


def test_a_point_beside_decimal_commas_is_not_guessed(hub, cli):
    with_decimal_commas(hub)
    hub.lines(lambda lines: lines.__setitem__(2, lines[2].replace("2000", "2.000")))
    assert hub.found() == [("column-type", 3), ("csv-dialect", 1)]
    assert "Left alone" in cli("fix", hub.root, "--write")[1]


def test_fix_leaves_other_rows_byte_for_byte(hub, cli):
    hub.write(SERIES, series(), quoting=csv.QUOTE_ALL, lineterminator="\r\n")
    clean = b"\xef\xbb\xbf" + (hub / SERIES).read_bytes().replace(b"\r\n", b"\r\n\r\n", 3)
    hub.put(SERIES, clean.replace(b'"US"', b'"us"', 1))
    (hub / SERIES).chmod(0o640)
    assert '- "2024-01-06","count","us","1000"' in cli("fix", hub.root, "--write")[1]
    assert (hub / SERIES).read_bytes() == clean
    assert (hub / SERIES).stat().st_mode & 0o777 == 0o640


def test_fix_keeps_a_duplicate_that_differs_in_any_column(hub, cli):
    hub.write(SERIES, [*series(note="a"), series(note="b")[0]])
    cli("fix", hub.root, "--write")
    assert len(hub.rows()) == 37


def test_fix_retypes_parquet(hub, cli):
    clean = typed(series()[6:18])
    types = {
        "target_end_date": pa.timestamp("us"),
        "target": pa.string_view(),
        "location": pa.int32(),
        "observation": pa.int64(),
    }
    hub.store("time-series", pa.concat_tables([clean, clean[:1]]).cast(pa.schema(types)), "parquet")
    cli("fix", hub.root, "--write")
    assert pq.read_table(hub / "target-data/time-series.parquet").to_pylist() == clean.to_pylist()


def test_an_interrupted_fix_leaves_the_original_whole(hub, cli, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    hub.set(8, location="1")
    before = (hub / SERIES).read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    assert cli("fix", hub.root, "--write")[0] == 130
    assert [path.read_bytes() for path in (hub / "target-data").iterdir()] == [before]


def test_a_header_alone(hub):
    hub.put(SERIES, HEADER)
    assert hub.only("no-rows").severity == "warning"
    hub.store("time-series", typed(series())[:0], "parquet")
    hub.only("no-rows")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:500], "cut short"),
        (lambda data: data[:-60] + bytes(52) + data[-8:], "corrupt"),
        (lambda _: f"{HEADER}\n".encode(), "CSV text"),
    ],
)
def test_broken_parquet(hub, spoil, words):
    path = "target-data/time-series.parquet"
    hub.store("time-series", series(), "parquet")
    hub.put(path, spoil((hub / path).read_bytes()))
    assert words in hub.only("unreadable").message


def test_padding_around_every_name_is_no_other_separator(hub):
    hub.lines(lambda lines: lines.__setitem__(0, " " + HEADER.replace(",", " , ")))
    assert hub.found() == [("missing-column", 1)] * 4
