"""Random secrets, and the form in which they are stored."""

import hashlib
import secrets


def new_secret(prefix: str = "") -> str:
    return prefix + secrets.token_urlsafe(32)


def digest(secret: str) -> str:
    """A fast hash is enough: unlike a password, a secret is too long to guess."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def same_secret(given: str, expected: str) -> bool:
    return secrets.compare_digest(digest(given), digest(expected))
