"""Where each record of a CSV file starts, on which line, and whether it is whole."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import Ints, Mask, matches
from hubvet.common import limits
from hubvet.common.encoding import CONFLICT_MARKER
from hubvet.formats.csv_dialect import Header, record_pattern

_LF, _CR = 10, 13
_PIECE_BYTES = 4 * limits.MIB


class State(IntEnum):
    WHOLE = 0
    RAGGED = 1
    UNCLOSED = 2
    CONFLICTED = 3
    TOO_LONG = 4


class Records(NamedTuple):
    """The records below the header. Each runs to the next, so it includes its line breaks."""

    data: bytes
    bounds: Ints
    lines: Ints
    states: Ints

    def array(self) -> pa.Array:
        return _slices(self.data, self.bounds)

    def text(self, index: int) -> str:
        return self.data[self.bounds[index] : self.bounds[index + 1]].decode().rstrip("\r\n")

    def joined(self, wanted: Mask) -> memoryview:
        kept = self.array().filter(wanted)
        return memoryview(kept.buffers()[2])[: kept.total_values_length].cast("B")


def _slices(data: bytes, bounds: Ints) -> pa.Array:
    buffers = [None, pa.py_buffer(bounds.astype(np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(bounds) - 1, buffers)


def scan_records(data: bytes, header: Header) -> Records:
    """Lines are classed by vectorised patterns. Only one with an open quote is looked at alone."""
    octets = np.frombuffer(data, np.uint8)
    feeds = np.flatnonzero(octets == _LF)
    returns = np.flatnonzero(octets == _CR) if b"\r" in data else feeds[:0]
    breaks = np.sort(np.concatenate([feeds, returns]), kind="stable")
    starts = breaks + 1
    ends = np.append(breaks[1:], len(data))[: len(breaks)]
    filled = (ends > starts) & (starts > header.end)
    starts, ends = starts[filled], ends[filled]
    states = _classify(_slices(data, np.append(starts, len(data))), header)
    states[ends - starts > limits.LINE_BYTES] = State.TOO_LONG
    begins_record = _join_open_quotes(data, starts, states, header)
    starts, states = starts[begins_record], states[begins_record]
    _set_conflicts_aside(octets[starts], states)
    lines = np.searchsorted(feeds if len(feeds) else returns, starts) + 1
    return Records(data, np.append(starts, len(data)), lines, states)


def _classify(lines: pa.Array, header: Header) -> Ints:
    mark = f"\\x{ord(header.separator):02x}"
    cell = rf'(?:"(?:[^"]|"")*"(?:[^"{mark}][^{mark}]*)?|[^"{mark}][^{mark}]*|)'
    states = np.zeros(len(lines), np.int8)
    odd = ~matches(lines, rf"{cell}(?:{mark}{cell}){{{len(header.names) - 1}}}")
    if odd.any():
        closed = matches(lines.filter(odd), rf"{cell}(?:{mark}{cell})*")
        states[odd] = np.where(closed, State.RAGGED, State.UNCLOSED)
    states[matches(lines, f"(?s){CONFLICT_MARKER}.*")] = State.CONFLICTED
    return states


def _join_open_quotes(data: bytes, starts: Ints, states: Ints, header: Header) -> Mask:
    """Mark as whole each open quote that later lines close properly, and absorb those lines."""
    pattern = record_pattern(header.separator, len(header.names))
    suspects = np.flatnonzero(states == State.UNCLOSED)
    opened, ends, end = [], [], 0
    for index, start in zip(suspects.tolist(), starts[suspects].tolist(), strict=True):
        if start < end:
            continue
        record = pattern.match(data, start, start + limits.LINE_BYTES + 1)
        if record and record.end() - start <= limits.LINE_BYTES:
            end = record.end()
            opened.append(index)
            ends.append(end)
    states[opened] = State.WHOLE
    depth = np.zeros(len(starts) + 1, np.int8)
    depth[np.array(opened, np.int64) + 1] += 1
    depth[np.searchsorted(starts, ends)] -= 1
    begins_record: Mask = np.cumsum(depth[:-1]) == 0
    return begins_record


def _set_conflicts_aside(first_octets: np.ndarray, states: Ints) -> None:
    """Rows between the markers are undecided, and would show as duplicates of each other."""
    markers = states == State.CONFLICTED
    if markers.any():
        places = np.arange(len(states))
        opened, closed = (
            np.maximum.accumulate(np.where(markers & (first_octets == ord(c)), places, -1))
            for c in "<>"
        )
        states[(opened > closed) & (opened < closed[-1])] = State.CONFLICTED


def simple_pieces(data: bytes, header: Header) -> list[tuple[int, int]]:
    """The rows in pieces of whole lines, so that only one at a time is copied for Arrow.

    A piece's lines are its rows if their numbers agree. Empty if that wouldn't prove it.
    """
    end = len(data)
    while end > header.end and data[end - 1] in b"\r\n":
        end -= 1
    if b"\n" in data[header.start : header.end]:
        return []
    step = limits.LINE_BYTES // 2
    if any(data.find(b"\n", at, at + step) < 0 for at in range(0, end - step, step)):
        return []
    # Blank lines could make up for rows that a lone carriage return split.
    if b"\r" in data and re.search(rb"\r[^\r\n]", data):
        return []
    pieces, start = [], header.end
    while start < end:
        stop = data.find(b"\n", start + _PIECE_BYTES, end)
        stop = end if stop < 0 else stop
        # Arrow lets a quote that is still open at the end pass.
        last = data.rfind(b"\n", 0, stop) + 1
        if not record_pattern(header.separator, len(header.names)).match(data, last, stop):
            return []
        pieces.append((start, stop))
        start = stop
    return pieces
