"""Argon2 password hashes."""

import secrets
import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

_hasher = PasswordHasher()
# Each hash takes 64 MB, so a flood of sign-ins must not run them all at once.
_turns = threading.Semaphore(2)


def new_password() -> str:
    return secrets.token_urlsafe(15).replace("-", "x").replace("_", "y")


def hash_password(password: str) -> str:
    with _turns:
        return _hasher.hash(password)


def password_matches(password_hash: str | None, password: str) -> bool:
    """Takes as long with no hash, so that timing does not tell which names exist."""
    checked = password_hash or _decoy()
    try:
        with _turns:
            return _hasher.verify(checked, password.encode(errors="replace")) and password_hash is not None
    except (VerificationError, InvalidHashError):
        return False


@cache
def _decoy() -> str:
    return hash_password(new_password())
