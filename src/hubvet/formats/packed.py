"""Arrow files and zipped CSV, each refused before it is unpacked past a limit."""

import gzip
import io
import re
import zipfile
import zlib

import pyarrow as pa

from hubvet.columnar.arrays import owned_buffer
from hubvet.common import limits
from hubvet.common.encoding import refuse_placeholder
from hubvet.common.wording import first_line
from hubvet.errors import Unreadable
from hubvet.formats.parquet_file import without_views
from hubvet.formats.raw import RawFile, refuse_past, refuse_wide

_ALWAYS_ALLOWED = 32 * limits.MIB
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)
# In an Arrow file, each compressed buffer follows its size.
_FRAME = re.compile(rb"\x04\x22\x4d\x18|\x28\xb5\x2f\xfd")


def _most_unpacked(data: bytes) -> int:
    return min(max(limits.SHRINKAGE * len(data), _ALWAYS_ALLOWED), limits.FILE_BYTES)


def _refuse_bomb(size: int, data: bytes) -> None:
    if size > _most_unpacked(data):
        raise Unreadable(
            f"The file unpacks to more than {_most_unpacked(data):,} bytes, the limit for its size",
            "Check what is in it, or submit it unpacked.",
        )


def unzip_csv(data: bytes, is_gzip: bool) -> bytes:
    refuse_placeholder(data)
    try:
        if is_gzip:
            content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_most_unpacked(data) + 1)
        else:
            content = _only_member(data)
    except _DAMAGE as error:
        raise Unreadable(
            f"The archive is damaged ({first_line(error)})", "Pack it again."
        ) from None
    _refuse_bomb(len(content), data)
    return content


def _only_member(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = (member for member in archive.infolist() if not member.is_dir())
        members = [member for member in files if not member.filename.startswith("__MACOSX/")]
        if len(members) != 1:
            raise Unreadable(
                f"The archive holds {len(members):,} files", "Pack the CSV file alone."
            )
        # Python unpacks the other methods a whole block at a time, whatever size is asked for.
        if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Unreadable("The archive is packed in an unusual way", "Pack it with deflate.")
        _refuse_bomb(members[0].file_size, data)
        return archive.open(members[0]).read(_most_unpacked(data) + 1)


def read_arrow(data: bytes) -> RawFile:
    refuse_placeholder(data)
    starts = (frame.start() for frame in _FRAME.finditer(data) if frame.start() % 8 == 0)
    sizes = (int.from_bytes(data[start - 8 : start], "little", signed=True) for start in starts)
    _refuse_bomb(sum(size for size in sizes if size > 0), data)
    try:
        table = pa.ipc.open_file(owned_buffer(data)).read_all()
        refuse_past(table.num_rows, limits.FILE_ROWS, "rows")
        refuse_wide(table.num_columns)
        table.validate(full=True)
        table.column_names  # noqa: B018 - raises for a name that is no UTF-8
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise Unreadable(
            f"The file is no sound Arrow file ({first_line(error)})",
            "Write it again, in the Arrow file format (Feather version 2).",
        ) from None
    return RawFile(without_views(table))
