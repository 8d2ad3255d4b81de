"""Writes rows as CSV or JSON Lines, a chunk at a time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from pydantic_core import to_json

from faultbook.runtime.spreadsheet import csv_lines

_CHUNK_ROWS = 500

Rows = Iterable[Sequence[Any]]


def csv_chunks(columns: Sequence[str], rows: Rows) -> Iterator[bytes]:
    yield csv_lines([columns]).encode()
    for chunk in _in_chunks(rows):
        yield csv_lines(chunk).encode()


def jsonl_chunks(columns: Sequence[str], rows: Rows) -> Iterator[bytes]:
    for chunk in _in_chunks(rows):
        yield b"".join(to_json(dict(zip(columns, row, strict=True))) + b"\n" for row in chunk)


def _in_chunks(rows: Rows) -> Iterator[list[Sequence[Any]]]:
    remaining = iter(rows)
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        yield chunk
