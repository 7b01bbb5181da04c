"""Who may see the page: anyone on the box itself or, where there is a token, whoever has it."""

import hashlib
import hmac
from email.message import Message
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from beamsight.errors import InputError
from beamsight.formats.text import read_text

TOKEN_LIMIT_BYTES = 1000
# Short enough to type on a phone; at random, too many to try.
MIN_TOKEN_CHARACTERS = 12
_COOKIE = "beamsight_page"
_COOKIE_LIFE_S = 24 * 3600


def read_token(path: Path) -> str:
    token = read_text(path, TOKEN_LIMIT_BYTES).strip()
    if len(token) < MIN_TOKEN_CHARACTERS or not token.isprintable():
        raise InputError(
            f"{path}: expected a token of at least {MIN_TOKEN_CHARACTERS} characters, on one line"
        )
    return token


class Access:
    def __init__(self, token: str | None) -> None:
        self.needs_token = token is not None
        self._proof = _digest(token or "")

    @property
    def cookie(self) -> str:
        """The session cookie. It holds a digest, so that a token may have any characters."""
        return f"{_COOKIE}={self._proof}; Path=/; Max-Age={_COOKIE_LIFE_S}; HttpOnly; SameSite=Lax"

    def is_token(self, offered: str) -> bool:
        return self.needs_token and self._proves(_digest(offered.strip()))

    def admits(self, headers: Message) -> bool:
        if not self.needs_token:
            return _names_this_machine(headers.get("Host", "localhost"))
        scheme, _, bearer = headers.get("Authorization", "").partition(" ")
        cookies = (part.strip().partition("=") for part in headers.get("Cookie", "").split(";"))
        return (scheme.lower() == "bearer" and self.is_token(bearer)) or any(
            name == _COOKIE and self._proves(value) for name, _, value in cookies
        )

    def _proves(self, proof: str) -> bool:
        return hmac.compare_digest(proof.encode(errors="replace"), self._proof.encode())


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _names_this_machine(host: str) -> bool:
    """Another site can point its own name at loopback, but the browser still sends that name."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False
