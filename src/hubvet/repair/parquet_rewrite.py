"""Applying repairs to a Parquet file."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hubvet.columnar.arrays import flagged, owned_buffer
from hubvet.formats.parquet_file import without_views
from hubvet.read.cells import as_text
from hubvet.repair.edits import FileEdits

# These describe the old columns, and would make pandas or R convert the new ones back.
_STALE_METADATA = (b"pandas", b"r")


def rewrite_parquet(data: bytes, edits: FileEdits) -> bytes:
    file = pq.ParquetFile(pa.BufferReader(owned_buffer(data)))
    table = without_views(file.read())
    columns, names = [], []
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if position in edits.cells:
            respelt = pc.coalesce(edits.cells[position], as_text(column))
            column = (
                respelt.dictionary_encode()
                if pa.types.is_dictionary(column.type)
                else respelt.cast(column.type)
            )
        if position not in edits.dropped_columns:
            columns.append(edits.retyped.get(position, column))
            names.append(edits.renamed.get(position, name))
    metadata = {k: v for k, v in (table.schema.metadata or {}).items() if k not in _STALE_METADATA}
    table = pa.Table.from_arrays(columns, names, metadata=metadata or None)
    codec = file.metadata.row_group(0).column(0).compression if file.num_row_groups else "SNAPPY"
    sink = pa.BufferOutputStream()
    kept = table.filter(~flagged(table.num_rows, edits.dropped_rows))
    pq.write_table(
        kept, sink, compression=codec if codec in ("ZSTD", "GZIP", "BROTLI") else "SNAPPY"
    )
    return bytes(sink.getvalue())
