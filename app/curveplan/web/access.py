"""Who belongs to the lab: anyone, on loopback, and otherwise whoever has the passphrase."""

import hmac
import os
import secrets
import threading
import time
from math import ceil
from pathlib import Path

from itsdangerous import BadSignature, TimestampSigner
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from curveplan.store.database import explaining
from curveplan.web.settings import Settings

COOKIE = "curveplan"
COOKIE_SECONDS = 30 * 24 * 3600
PASSPHRASE_FILE = "passphrase.txt"
_FREE_GUESSES = 5
_LONGEST_WAIT = 300


def _kept_secret(path: Path, fresh: str) -> tuple[str, bool]:
    """The file's text, and whether it had to be made now. Only its owner can read it."""
    with explaining(path.parent):
        if path.exists() and (stored := path.read_text(encoding="utf-8-sig").strip()):
            return stored, False
        with open(path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(fresh + "\n")
    return fresh, True


def sign_in_needed() -> HTTPException:
    message = "This needs the lab passphrase. Sign in, or send it as “Authorization: Bearer …”."
    return HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


class Gate:
    """Checks the passphrase, makes each address wait ever longer between wrong guesses, and signs cookies."""

    def __init__(self, settings: Settings) -> None:
        self.passphrase, self.is_new = settings.passphrase, False
        if settings.is_shared and not self.passphrase:
            groups = ("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(4)) for _ in range(5))
            self.passphrase, self.is_new = _kept_secret(settings.data / PASSPHRASE_FILE, "-".join(groups))
        if self.passphrase:
            # With the passphrase in the key, changing it signs everyone out.
            key, _ = _kept_secret(settings.data / "cookie.key", secrets.token_hex(32))
            self._signer = TimestampSigner(key + self.passphrase)
        self._failures: dict[str, tuple[int, float]] = {}
        self._lock = threading.Lock()

    def admits(self, connection: HTTPConnection) -> bool:
        if not self.passphrase:
            return True
        scheme, _, token = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.guess(connection, token.strip().encode("latin-1"))
        try:
            return self._signer.unsign(connection.cookies.get(COOKIE, ""), max_age=COOKIE_SECONDS) == b"lab"
        except BadSignature:
            return False

    def guess(self, connection: HTTPConnection, given: bytes) -> bool:
        """Raises 429, without looking at the guess, while this address must wait."""
        address, now = connection.client.host if connection.client else "", time.monotonic()
        with self._lock:
            count, last = self._failures.get(address, (0, now))
            count = count if now - last < 3 * _LONGEST_WAIT else 0
            pause = min(2.0 ** min(count - _FREE_GUESSES + 1, 20), _LONGEST_WAIT) if count >= _FREE_GUESSES else 0
            if (left := ceil(last + pause - now)) > 0:
                message = f"Too many wrong passphrases. Wait {left} seconds, then try again."
                raise HTTPException(429, message, {"Retry-After": str(left)})
            if hmac.compare_digest(given, (self.passphrase or "").encode()):
                return True
            self._failures.pop(address, None)
            self._failures[address] = count + 1, now
            if len(self._failures) > 10_000:
                del self._failures[next(iter(self._failures))]
            return False

    def cookie(self) -> str:
        return self._signer.sign("lab").decode()
