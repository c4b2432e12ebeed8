"""Reading a data file in the format that its name gives."""

from hubvet.formats.csv_file import Vocabulary, read_csv
from hubvet.formats.packed import read_arrow, unzip_csv
from hubvet.formats.parquet_file import read_parquet
from hubvet.formats.raw import RawFile


def read_file(path: str, data: bytes, vocabulary: Vocabulary, is_forecast: bool = False) -> RawFile:
    """Only a forecast may be an Arrow file or zipped. Raises Unreadable."""
    if path.endswith(".parquet"):
        return read_parquet(data, is_forecast)
    if is_forecast and path.endswith(".arrow"):
        return read_arrow(data)
    if is_forecast and path.endswith((".gz", ".zip")):
        data = unzip_csv(data, is_gzip=path.endswith(".gz"))
    return read_csv(data, vocabulary)
