"""Growing the last snapshots of reichlab/variant-nowcast-hub to the size of its whole history."""

import datetime
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

DATE_COLUMNS = ("target_date", "nowcast_date", "as_of")


def _date(folder: Path) -> datetime.date:
    return datetime.date.fromisoformat(folder.name.partition("=")[2])


def _moved(table: pa.Table, days: int, clades: list[str]) -> pa.Table:
    """A real file's rows, as of another round."""
    own = pc.unique(table["clade"]).to_pylist()
    pieces = []
    for number, clade in enumerate(clades):
        rows = table.filter(pc.equal(table["clade"], own[number % len(own)]))
        at = rows.column_names.index("clade")
        pieces.append(rows.set_column(at, "clade", pa.repeat(clade, rows.num_rows)))
    table = pa.concat_tables(pieces).sort_by(
        [("target_date", "ascending"), ("location", "ascending")]
    )
    for name in DATE_COLUMNS:
        dates = pc.add(table[name].cast(pa.int32()), pa.scalar(days, pa.int32())).cast(pa.date32())
        table = table.set_column(table.column_names.index(name), name, dates)
    return table


def _write(table: pa.Table, path: Path) -> None:
    """Without dictionaries, as the hub writes its files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path, use_dictionary=False)


def grow(hub: Path) -> dict[Path, bytes]:
    """Gives every round its snapshots. Takes the newest out, and returns its files."""
    series, oracle = hub / "target-data/time-series", hub / "target-data/oracle-output"
    *_, previous, newest = sorted(series.iterdir())
    update = {path: path.read_bytes() for path in (*newest.glob("*/*"), *oracle.glob("*/*"))}
    by_age = {
        _date(newest) - _date(path.parent): pq.ParquetFile(path).read()
        for path in newest.glob("*/*")
    }
    for path in update:
        path.unlink()

    def write_round(ids: dict[str, dict[str, list[str]]]) -> None:
        nowcast = datetime.date.fromisoformat(ids["nowcast_date"]["required"][0])
        last = None
        for age, table in sorted(by_age.items()):
            as_of = nowcast + age
            path = series / f"as_of={as_of}/nowcast_date={nowcast}/timeseries.parquet"
            if as_of < _date(previous):
                _write(_moved(table, (as_of - _date(newest)).days, ids["clade"]["required"]), path)
            last = path if path.exists() else last
        if last:
            table = pq.ParquetFile(last).read().rename_columns({"observation": "oracle_value"})
            recent = pc.greater_equal(table["target_date"], nowcast - datetime.timedelta(31))
            _write(table.filter(recent), oracle / f"nowcast_date={nowcast}/oracle.parquet")

    rounds = json.loads((hub / "hub-config/tasks.json").read_text())["rounds"]
    with ThreadPoolExecutor() as pool:
        list(pool.map(write_round, (own["model_tasks"][0]["task_ids"] for own in rounds)))
    return update
