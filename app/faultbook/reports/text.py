"""A report as plain text, for a terminal."""

import textwrap

from faultbook.reports.catalogue import Section
from faultbook.reports.views import Table

WIDTH = 100


def as_text(section: Section) -> str:
    report = section.report
    paragraphs = [f"{section.topic.title}: {section.selection}", report.summary, *report.notes]
    blocks = [textwrap.fill(_plain(paragraph), WIDTH, break_on_hyphens=False) for paragraph in paragraphs]
    return "\n\n".join([*blocks, *map(_table, section.tables)]) + "\n"


def _table(table: Table) -> str:
    """One line a row and nothing cut, so that `grep` works on it."""
    rows = [[_plain(cell) for cell in row] for row in (table.headers, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    aligners = [str.ljust if index < table.label_columns else str.rjust for index in range(len(widths))]
    lines = [
        "  ".join(align(cell, width) for align, cell, width in zip(aligners, row, widths, strict=True))
        for row in rows
    ]
    more = [f"and {table.left_out:,} more, which the JSON has"] if table.left_out else []
    return "\n".join([table.title, *lines, *more])


def _plain(text: str) -> str:
    """A name from a log must neither break the line nor drive the terminal."""
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text
    )
