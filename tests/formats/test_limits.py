import os

import pyarrow as pa
import pytest
from hubs import SERIES, TASKS, saturday, series, typed

from hubvet.common import limits


def test_a_huge_file_is_refused_unread(hub):
    os.truncate(hub / SERIES, 2**31 + 1)
    assert "over the limit of 2,147,483,648" in hub.only("unreadable").message


def test_a_huge_config(hub):
    os.truncate(hub / TASKS, 50_000_001)
    assert "over the limit" in hub.only("config-invalid").message


def test_too_many_rows_by_the_footer(hub):
    path = "target-data/time-series.parquet"
    hub.store("time-series", pa.table({"observation": pa.nulls(200_000_001)}), "parquet")
    assert (hub / path).stat().st_size < 10_000_000
    assert "200,000,001 rows" in hub.only("unreadable").message


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_too_many_columns(hub, form):
    hub.store("time-series", series(1, **{f"c{n}": "1" for n in range(996)}), form)
    if form == "csv":
        hub.insert(3, "")
    assert hub.found() == []
    hub.store("time-series", series(1, **{f"c{n}": "1" for n in range(997)}), form)
    assert "1,001 columns" in hub.only("unreadable").message


@pytest.mark.parametrize(("form", "line"), [("csv", 4), ("parquet", None)])
@pytest.mark.parametrize("size", [2**20 + 1, 5 * 2**20])
def test_a_huge_cell(hub, form, line, size):
    rows = series(note="")
    rows[2]["note"] = "x" * size
    hub.store("time-series", rows, form)
    finding = hub.only("unreadable")
    assert "1 MiB" in finding.message
    assert finding.line == line


def test_too_many_files(hub, monkeypatch):
    monkeypatch.setattr(limits, "FILES", 5)
    hub.store("time-series", series(), ("target_end_date",))
    assert "limit of 5 files" in hub.only("unreadable").message


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("../../outside.csv", "out of the hub"),
        ("../.git/config", "out of the hub"),
        ("time-series.csv", "loop"),
        ("gone.csv", "doesn't exist"),
        (".", "loop"),
    ],
)
def test_links_that_are_not_followed(hub, target, words):
    (hub / SERIES).rename(hub.root.parent / "outside.csv")
    (hub / SERIES).symlink_to(target)
    assert words in hub.only("unreadable").message


@pytest.mark.parametrize("path", ["target-data", "target-data/time-series", "hub-config"])
def test_a_folder_that_is_a_link_out(hub, path):
    hub.store("time-series", series(), ("target",))
    (hub / path).rename(hub.root.parent / "outside")
    (hub / path).symlink_to(hub.root.parent / "outside")
    report = hub.check()
    assert not report.ok
    assert "out of the hub" in report.findings[0].message


def test_a_pipe_is_never_opened(hub):
    hub.remove(SERIES)
    os.mkfifo(hub / SERIES)
    assert "special file" in hub.only("unreadable").message


def test_rows_that_are_each_wrong_in_their_own_way_give_a_short_report(hub):
    rows = [
        {
            "target_end_date": saturday(0),
            "target": "count",
            "location": f"x{n}",
            "observation": f"y{n}",
        }
        for n in range(30_000)
    ]
    hub.write(SERIES, rows)
    report = hub.check()
    assert (report.counts.errors, len(report.findings), report.counts.unlisted) == (
        30_001,
        51,
        29_950,
    )
    assert {(f.count, len(f.examples)) for f in report.findings} == {(30_000, 5), (1, 1)}


def test_text_that_is_not_utf8_in_parquet(hub):
    table = typed(series()).drop_columns("location")
    hub.store(
        "time-series",
        table.append_column("location", pa.array([b"\xff"] * 36).view(pa.string())),
        "parquet",
    )
    hub.only("unreadable")


def test_duplicates_are_found_among_countless_distinct_values(hub):
    names = [f"x{n}" for n in range(250_000)] + [
        "x7",
        "NA",
        "",
        "long name, 1, ends alike",
        "long name, 2, ends alike",
    ]
    hub.write(SERIES, [series()[0] | {"location": names[0]}])
    hub.put(
        SERIES,
        (hub / SERIES).read_text()
        + "".join(f'2024-01-06,count,"{name}",1\n' for name in names[1:]),
    )
    report = hub.check()
    others = [(f.rule, f.line, f.count) for f in report.findings if f.rule != "unknown-value"]
    assert others == [("duplicate-row", 250_002, 1), ("missing-key", 250_003, 2)]
    assert report.counts.errors == 250_002 + 2
