"""Text as it arrives after a trip through an editor, a terminal or Windows."""

from __future__ import annotations

import codecs
import re

_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def guess_encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) > 3 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) > 3 and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8-sig"


def tidy(text: str) -> str:
    """Plain newlines and spaces, and no colour codes."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return _COLOUR.sub("", text) if "\x1b" in text else text


def decode(data: bytes) -> str:
    return tidy(data.decode(guess_encoding(data), "replace"))
