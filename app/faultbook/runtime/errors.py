"""Errors whose message is meant for the user. Routes, pages and commands each show them their own way."""

from collections.abc import Mapping
from typing import Any, ClassVar


class SetupError(Exception):
    """A process cannot start, or a command cannot run, for a reason that fits on one line."""


class Refusal(Exception):
    """A request that is turned down. `extra` becomes further members of the problem document."""

    status: ClassVar[int] = 400

    def __init__(self, detail: str, *, retry_after: int | None = None, **extra: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.retry_after = retry_after
        self.extra: Mapping[str, Any] = extra


class Unauthenticated(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class UnsupportedMedia(Refusal):
    status = 415


class Invalid(Refusal):
    status = 422


class Throttled(Refusal):
    status = 429


class Unavailable(Refusal):
    status = 503
