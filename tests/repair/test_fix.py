"""`hubvet fix` gives back what a file said, or leaves the file alone."""

import datetime
import os
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hubs import ORACLE, SERIES, Hub, oracle, said, saturday, series, snapshot, typed

from hubvet.options import Options
from hubvet.repair.fix import fix_hub

FOLDER = "target-data/time-series"
HEADER = ["target_end_date", "target", "location", "observation", "place"]
PLACES = ["Here", "Plzeň", "Doña Ana", "Orléans"]


def fix(hub, code_page=None):
    return "\n".join(fix_hub(hub.root, True, code_page, Options()))


def files(hub):
    return {p: p.read_bytes() for p in (hub / "target-data").rglob("*") if p.is_file()}


def days_since(origin):
    return lambda date: str((date - datetime.date.fromisoformat(origin)).days)


DATES = [
    str,
    lambda date: f"{date:%m/%d/%Y}",
    lambda date: f"{date:%d.%m.%Y}",
    lambda date: f"{date} 00:00:00",
    days_since("1899-12-30"),
    days_since("1970-01-01"),
]
NUMBERS = {
    ",": [str, lambda number: f"{number:,}", lambda number: str(number).replace(".", ",")],
    ";": [
        lambda number: str(number).replace(".", ","),
        lambda number: f"{number:,}".translate(str.maketrans(",.", ".,")),
    ],
    "\t": [str],
}


def saved(rows, seeded):
    """As some program, in some locale, might save them. Returns the bytes and their code page."""
    mark = seeded.choice(list(NUMBERS))
    date, number = seeded.choice(DATES), seeded.choice(NUMBERS[mark])
    code = seeded.choice([str, lambda text: text.lstrip("0"), str.lower])
    table = [[date(d), t, code(loc), number(v), place] for d, t, loc, v, place in rows]
    table = [[seeded.choice([name, name.title()]) for name in HEADER[:-1]] + HEADER[-1:], *table]
    if seeded.random() < 0.3:
        table = [[str(n or ""), *cells] for n, cells in enumerate(table)]
    lines = [mark.join(f'"{c}"' if mark in c else c for c in cells) for cells in table]
    for _ in range(seeded.randrange(3)):
        extra = seeded.choice([lines[0], lines[-1], mark * (len(table[0]) - 1)])
        lines.insert(seeded.randrange(1, len(lines) + 1), extra)
    if seeded.random() < 0.2:
        lines.insert(seeded.randrange(3), lines.pop(0))
    if seeded.random() < 0.2:
        lines.insert(0, "Weekly counts, as exported")
    text = seeded.choice(["\n", "\r\n"]).join([*lines, ""])
    encoding = seeded.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1250"])
    try:
        return text.encode(encoding), encoding if encoding.startswith("cp") else None
    except UnicodeEncodeError:
        return text.encode(), None


def says(cell, value):
    """It is the plain value, or still not a number at all."""
    try:
        return float(cell) == value
    except ValueError:
        return "," in cell


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", "120"))))
def test_fix_gives_back_the_original_or_leaves_the_file(tmp_path, seed):
    seeded, hub = random.Random(seed), Hub(tmp_path)
    values = seeded.sample(
        [3, 2380, 1310, 12409, 2.5, 1.315, 0.125, 1234.5], seeded.randrange(1, 4)
    )
    place = seeded.choice(PLACES)
    rows = [
        (
            datetime.date.fromisoformat(saturday(week)),
            "count",
            location,
            seeded.choice(values),
            place,
        )
        for week in range(seeded.randrange(1, 5))
        for location in ("US", "01", "02")
    ]
    data, code_page = saved(rows, seeded)
    code_page = seeded.choice([code_page, None])
    hub.put(SERIES, data)
    fix(hub, code_page)
    once = files(hub)
    fix(hub, code_page)
    assert files(hub) == once
    if once[hub / SERIES] == data:
        return
    expected = {(location, date.toordinal()): value for date, _, location, value, _ in rows}
    got = hub.rows()
    assert [list(row) for row in got] == [HEADER] * len(got) or "" in got[0]
    assert {row["place"] for row in got} - {""} == {place}
    seen = set()
    for row in got:
        cell, dates = row["target_end_date"], [own[0] for own in rows]
        (date,) = {d for d in dates if cell in (str(d), DATES[1](d), DATES[2](d))}
        assert says(row["observation"], expected[row["location"], date.toordinal()])
        seen.add((row["location"], date.toordinal()))
    assert seen == set(expected)


def test_rows_above_the_header_are_moved_and_deleted_lines_are_shown(hub):
    hub.lines(lambda lines: lines.insert(3, lines.pop(0)))
    hub.insert(1, "A title")
    hub.lines(lambda lines: lines.extend(lines[-12:]))
    assert "Move the header" in said(hub.check().findings[0])
    out = fix(hub)
    assert hub.rows() == series()
    assert [line.split()[0] for line in out.splitlines() if " - " in line] == [
        str(line) for line in (1, *range(39, 51))
    ]


def test_rows_pasted_above_an_old_title_are_a_new_fault(hub):
    hub.insert(1, "A title")
    hub.commit()
    hub.insert(1, f"{saturday(6)},count,US,7000")
    assert not hub.check().ok


@pytest.mark.parametrize(
    "spoil",
    [
        lambda hub: hub.insert(1, f"{saturday(6)},count"),
        lambda hub: hub.insert(9, "location,observation,target,target_end_date"),
        lambda hub: hub.put(
            SERIES,
            f",target_end_date,target,observation\n1,{saturday(0)},count,5\n"
            f"2,{saturday(0)},count,6\n",
        ),
        lambda hub: hub.put(
            SERIES, f"target_end_date;target;location;observation\n{saturday(0)};count;US;2.380\n"
        ),
        lambda hub: hub.map(lambda row: {"target_end_date": "31000"}),
    ],
    ids=["a broken row on top", "another header", "codes with no name", "2.380", "a far day"],
)
def test_what_could_mean_several_things_is_left(hub, spoil):
    spoil(hub)
    before = (hub / SERIES).read_bytes()
    assert "Left for you to decide" in fix(hub)
    assert set((hub / SERIES).read_bytes().splitlines()) == set(before.splitlines())


def test_a_doubtful_column_is_spared_and_the_others_repaired(hub):
    for line, cell in enumerate(["2,5", "3.5", "1,310"], 2):
        hub.set(line, observation=cell, location="us")
    assert 'Leave "observation"' in fix(hub)
    assert [(r["location"], r["observation"]) for r in hub.rows()[:3]] == [
        ("US", "2,5"),
        ("US", "3.5"),
        ("US", "1,310"),
    ]


@pytest.mark.parametrize("origin", ["1899-12-30", "1970-01-01"])
def test_day_numbers_in_parquet(hub, origin):
    table = typed(series())
    days = [int(days_since(origin)(date)) for date in table["target_end_date"].to_pylist()]
    hub.store("time-series", table.set_column(0, "target_end_date", pa.array(days)), "parquet")
    fix(hub)
    assert pq.read_table(hub / f"{FOLDER}.parquet").equals(table)


def test_a_stray_byte_is_named_and_the_rest_of_its_line_is_kept(hub):
    hub.map(lambda row: {"place": "Doña Ana"})
    hub.put(SERIES, (hub / SERIES).read_bytes().replace(b"Ana", b"Ana\xe9", 1))
    finding = hub.only("csv-dialect")
    assert (finding.line, finding.fixable, "0xE9" in finding.message) == (2, False, True)
    fix(hub, "cp1252")
    assert [row["place"] for row in hub.rows()[:2]] == ["Doña Anaé", "Doña Ana"]


def test_names_folders_and_the_declared_date_column(hub):
    hub.declare(versioned=True)
    rows = [
        {"date" if k == "target_end_date" else k: v for k, v in row.items()} for row in snapshot(4)
    ]
    hub.store("time-series", rows, ("as_of", "location"))
    folder = hub / f"{FOLDER}/as_of={saturday(3, 4)}"
    (folder / "location=01").rename(folder / "location=1")
    folder.rename(folder.with_name(f"as_of={saturday(3, 4).replace('-', '')}"))
    (hub / FOLDER).rename(hub / "target-data/Time_Series")
    assert "No error is left" in fix(hub)
    assert (hub.found(), hub.check().datasets[0].rows_checked) == ([], 24)


def test_no_rename_replaces_an_existing_path(hub):
    hub.store("time-series", series(), ("location",))
    hub.write(f"{FOLDER}/location=1/part-0.parquet", [series(7)[13]])
    before = files(hub)
    assert "that name is taken" in fix(hub)
    assert files(hub) == before


def test_exact_duplicates_across_files(hub):
    hub.remove(SERIES)
    rows = series()
    for name, own in {"a": rows[:20], "b": rows[15:], "c": rows[:2]}.items():
        hub.write(f"{FOLDER}/{name}.parquet", own)
    fix(hub)
    assert [pq.read_table(path).num_rows for path in sorted(files(hub))] == [20, 16]


def test_rows_that_only_read_alike_are_both_kept(hub):
    hub.append(series()[0] | {"target_end_date": f"{saturday(0)} 05:00"})
    hub.write(ORACLE, [oracle()[0] | {"output_type_id": level} for level in ("0.25", "0.75")])
    before = files(hub)
    fix(hub)
    assert files(hub) == before


@pytest.mark.parametrize("step", range(3))
def test_an_interrupted_run_loses_no_row_and_the_next_finishes(hub, monkeypatch, step):
    hub.remove(SERIES)
    rows = [row | {"location": row["location"].lower()} for row in series()]
    for name, own in {"a": rows[:20], "b": rows[15:30], "c": rows[18:]}.items():
        hub.write(f"{FOLDER}/{name}.parquet", own)
    writes, sync = iter(range(9)), os.fsync

    def interrupt(file):
        if next(writes) == step:
            raise KeyboardInterrupt
        sync(file)

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fix(hub)
    assert sorted(path.name for path in files(hub)) == ["a.parquet", "b.parquet", "c.parquet"]
    fix(hub)
    assert pq.read_table(hub / FOLDER).equals(typed(series()))
