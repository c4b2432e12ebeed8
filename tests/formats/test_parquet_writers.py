"""Sound Parquet is sound, whoever wrote it and with whatever options."""

import os
import random

import duckdb
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hubs import SERIES, series, typed

PARQUET = "target-data/time-series.parquet"
ENCODINGS = {
    pa.string(): ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", None],
    pa.float64(): ["PLAIN", "BYTE_STREAM_SPLIT", None],
    pa.date32(): ["PLAIN", "DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT", None],
}


@pytest.fixture
def table(hub):
    """The base's rows but for one, which is at fault."""
    hub.commit()
    hub.remove(SERIES)
    return typed([*series(), series()[4] | {"location": "XX"}])


def assert_read_whole(hub):
    report = hub.check()
    assert [(f.rule, f.row) for f in report.findings] == [("unknown-value", 37)]
    assert (report.changes[0].rows_added, report.changes[0].rows_removed) == (1, 0)


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", "40"))))
def test_any_options_of_arrows_writer(hub, table, seed):
    choose = random.Random(seed).choice
    encodings = {field.name: choose(ENCODINGS[field.type]) for field in table.schema}
    pq.write_table(
        table,
        hub / PARQUET,
        use_dictionary=[name for name, encoding in encodings.items() if not encoding],
        column_encoding={name: encoding for name, encoding in encodings.items() if encoding},
        version=choose(["1.0", "2.4", "2.6"]),
        data_page_version=choose(["1.0", "2.0"]),
        compression=choose(["none", "snappy", "gzip", "brotli", "lz4", "zstd"]),
        row_group_size=choose([1, 7, None]),
        data_page_size=choose([1, None]),
        write_batch_size=choose([2, None]),
        dictionary_pagesize_limit=choose([1, None]),
        write_page_checksum=choose([False, True]),
        write_page_index=choose([False, True]),
        write_statistics=choose([False, True]),
        store_schema=choose([False, True]),
    )
    assert_read_whole(hub)


@pytest.mark.parametrize("version", ["V1", "V2"])
@pytest.mark.parametrize("dictionary", [0, 1000])
def test_duckdb(hub, table, version, dictionary):
    options = f"PARQUET_VERSION {version}, DICTIONARY_SIZE_LIMIT {dictionary}"
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        database.register("rows", table)
        database.execute(f"COPY rows TO '{hub / PARQUET}' ({options})")
    assert_read_whole(hub)


@pytest.mark.parametrize("text", [polars.String, polars.Categorical])
def test_polars(hub, table, text):
    polars.from_arrow(table).cast({"location": text}).write_parquet(hub / PARQUET)
    assert_read_whole(hub)


def test_a_page_that_fails_its_checksum(hub, table):
    pq.write_table(table, hub / PARQUET, compression="none", write_page_checksum=True)
    hub.put(PARQUET, (hub / PARQUET).read_bytes().replace(b"count", b"mount", 1))
    assert "checksum" in hub.only("unreadable").message
