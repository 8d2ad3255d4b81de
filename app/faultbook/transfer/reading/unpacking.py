"""Takes the gzip off a file, within a limit, and tells what is inside."""

import gzip
import io
import zlib
from typing import IO, Any

from faultbook.runtime.errors import TooLarge
from faultbook.transfer.reading.rows import Unreadable

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"\x1f\x8b": "gzipped twice",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format": "an SQLite database",
}
FORMATS = "Faultbook reads CSV, TSV, JSON, JSON Lines and xlsx, plain or gzipped."


class Content:
    """A file's bytes after gzip, which can be read any number of times."""

    def __init__(self, file: IO[bytes], max_mb: int) -> None:
        self._file = file
        self._max_mb = max_mb
        file.seek(0)
        self._gzipped = file.read(2) == b"\x1f\x8b"
        self.head = self.open().read(4096)
        self.is_workbook = self.head.startswith(_WORKBOOKS)
        for magic, name in _OTHER_FORMATS.items():
            if self.head.startswith(magic):
                raise Unreadable(f"The file is {name}. {FORMATS}")

    def open(self) -> IO[bytes]:
        self._file.seek(0)
        stream = gzip.GzipFile(fileobj=self._file, mode="rb") if self._gzipped else self._file
        return io.BufferedReader(_Bounded(stream, self._max_mb), 2**16)


class _Bounded(io.RawIOBase):
    def __init__(self, stream: IO[bytes] | gzip.GzipFile, max_mb: int) -> None:
        self._stream = stream
        self._max_mb = max_mb
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            chunk = self._stream.read(len(buffer))
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise Unreadable("The gzipped file is damaged or cut short.") from None
        self._size += len(chunk)
        if self._size > self._max_mb * 2**20:
            raise TooLarge(
                f"The file unpacks to more than {self._max_mb} MiB. "
                "Split it, or raise FAULTBOOK_IMPORT_MAX_UNPACKED_MB."
            )
        buffer[: len(chunk)] = chunk
        return len(chunk)
