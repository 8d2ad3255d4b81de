"""Read some blocks of a device, and print a line of JSON before and after each. Never writes.

`inspection.py` runs this file as a process of its own, because a read from a dying disk can hang beyond the
reach of any signal. Arguments: the device, how many blocks to sample, and sectors that were complained of.
"""

from __future__ import annotations

import errno
import json
import mmap
import os
import random
import sys
import time

_BLOCK = 4096
_SECTOR = 512
_ENOUGH_FAILURES = 3  # each can cost the disk's other users many seconds


def _open(path: str) -> int:
    """Past the page cache where that is possible, so that the disk itself answers."""
    try:
        return os.open(path, os.O_RDONLY | getattr(os, "O_DIRECT", 0))
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    return os.open(path, os.O_RDONLY)


def _say(**fields: object) -> None:
    print(json.dumps(fields), flush=True)


def main(path: str, samples: str, *sectors: str) -> None:
    try:
        device = _open(path)
        blocks = os.lseek(device, 0, os.SEEK_END) // _BLOCK
    except OSError as error:
        _say(unopened=error.strerror)
        return
    suspects = dict.fromkeys(int(sector) * _SECTOR // _BLOCK for sector in sectors)
    others = sorted(random.sample(range(blocks), min(int(samples), blocks)))
    buffer, failures = mmap.mmap(-1, _BLOCK), 0  # aligned, as direct reads need
    for block in [*(block for block in suspects if block < blocks), *others]:
        _say(sector=block * _BLOCK // _SECTOR)
        started, failure = time.monotonic(), None
        try:
            os.preadv(device, [buffer], block * _BLOCK)
        except OSError as error:
            failure, failures = error.strerror, failures + 1
        _say(ms=(time.monotonic() - started) * 1000, failure=failure)
        if failures == _ENOUGH_FAILURES:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
