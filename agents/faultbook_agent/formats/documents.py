"""The two shapes that tools print: JSON, and `name: value` lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from faultbook_agent.findings import NoReading

# What a parser raises when a value is not of the type that the tool gives it.
MALFORMED = (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError)
_JSON_START = re.compile(r"^[ \t]*(?=\{|\[\s*\{)", re.MULTILINE)


def json_documents(text: str) -> list[Any]:
    """Every document in the text. Tools print warnings around them, and people paste their prompt."""
    documents, end = [], 0
    decoder = json.JSONDecoder(strict=False, parse_constant=lambda _: None)
    while start := _JSON_START.search(text, end):
        try:
            document, end = decoder.raw_decode(text, start.end())
        except (ValueError, RecursionError) as error:
            raise NoReading(f"broken JSON: {error}") from None
        documents.append(document)
    if not documents:
        raise NoReading(first_line(text) or "no output")
    return documents


def pairs(text: str) -> Iterator[tuple[str, str]]:
    """Each `name: value` line, with the name in lower case and its spaces made single."""
    for line in text.splitlines():
        name, colon, value = line.partition(":")
        if colon:
            yield " ".join(name.lower().split()), value.strip()


def first_pairs(text: str) -> dict[str, str]:
    return dict(reversed(list(pairs(text))))


def blocks(start: str, text: str) -> list[str]:
    """The stretches of text that begin at each line matching `start`."""
    offsets = [found.start() for found in re.finditer(rf"^[ \t]*(?:{start})", text, re.MULTILINE)]
    return [text[begin:end] for begin, end in zip(offsets, [*offsets[1:], len(text)])]


def integer(value: object) -> int | None:
    """The leading whole number, whichever thousands separator the locale chose."""
    found = re.match(r"\s*(\d{1,3}(?:[,.'\u2019\u202f\ufffd ]\d{3})+(?!\d)|\d{1,30})", str(value))
    return int(re.sub(r"\D", "", found[1])) if found else None


def first_line(text: str) -> str:
    return text.strip().partition("\n")[0][:200]
