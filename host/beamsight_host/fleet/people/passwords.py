"""Password hashes: scrypt (RFC 7914), stored as `scrypt$N$r$p$salt$key` so that the cost can rise."""

import hashlib
import hmac
import secrets
import unicodedata

from beamsight.errors import InputError

# NIST SP 800-63B's least length for a password that a person chooses.
MIN_PASSWORD_CHARACTERS = 8
MAX_PASSWORD_CHARACTERS = 1000
# N, r and p: the 32 MiB setting of OWASP's Password Storage Cheat Sheet.
COST = (2**15, 8, 3)
_MAX_MEMORY_BYTES = 2**28


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_CHARACTERS <= len(password) <= MAX_PASSWORD_CHARACTERS:
        raise InputError(
            f"a password needs {MIN_PASSWORD_CHARACTERS} to {MAX_PASSWORD_CHARACTERS:,} characters"
        )
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, COST), salt.hex(), _key(password, salt, *COST).hex()])


def matches(password: str, password_hash: str) -> bool:
    try:
        _, n, r, p, salt, key = password_hash.split("$")
        return hmac.compare_digest(
            _key(password, bytes.fromhex(salt), int(n), int(r), int(p)), bytes.fromhex(key)
        )
    except ValueError:  # A damaged hash lets nobody in.
        return False


def spend_a_hash() -> None:
    """So that the time of a refusal doesn't tell which names exist."""
    _key("", b"", *COST)


def _key(password: str, salt: bytes, n: int, r: int, p: int) -> bytes:
    # Keyboards differ in how they compose an accent.
    typed = unicodedata.normalize("NFC", password).encode(errors="surrogatepass")
    return hashlib.scrypt(typed, salt=salt, n=n, r=r, p=p, maxmem=_MAX_MEMORY_BYTES, dklen=32)
