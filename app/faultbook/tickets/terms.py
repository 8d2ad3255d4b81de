"""The fixed vocabulary of tickets."""

from typing import Literal, get_args

Severity = Literal["warning", "error", "fatal"]
Category = Literal["open", "fixing", "error", "falsealarm", "solved"]
RootCause = Literal["hardware", "software", "network", "environment", "human", "unknown"]
Source = Literal["agent", "api", "hook", "manual", "import"]

# From the mildest to the worst.
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
CATEGORIES: tuple[Category, ...] = get_args(Category)
ROOT_CAUSES: tuple[RootCause, ...] = get_args(RootCause)
SOURCES: tuple[Source, ...] = get_args(Source)
SEVERITY_RANK: dict[str, int] = {severity: rank for rank, severity in enumerate(SEVERITIES)}
