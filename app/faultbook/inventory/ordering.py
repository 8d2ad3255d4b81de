"""The order in which one walks past places."""

import re


def walking_order(*place: object) -> list[str]:
    """A sort key: rack 2 before rack 10, and what has no place last."""
    names = ("\uffff" if part is None else str(part) for part in place)
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(12), name) for name in names]
