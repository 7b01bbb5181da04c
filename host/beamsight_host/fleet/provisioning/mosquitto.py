"""Mosquitto's side of a fleet: its configuration, password file and ACL (mosquitto.conf(5))."""

import base64
import getpass
import hashlib
import secrets
from pathlib import Path

from beamsight.formats.atomic import write_atomic
from beamsight.formats.text import MEGABYTE, read_text
from beamsight.unit.telemetry import BrokerAddress

LIST_LIMIT_BYTES = 50 * MEGABYTE

# As mosquitto_passwd has them. The passwords are random and long, so more rounds would add nothing.
_ROUNDS = 101
_SALT_BYTES = 12
_LOOPBACK = {"127.0.0.1": "127.0.0.1", "localhost": "127.0.0.1", "::1": "::1"}


def new_password() -> str:
    return secrets.token_urlsafe(24)


def users(folder: Path) -> list[str]:
    return [line.partition(":")[0] for line in _lines(folder / "passwords")]


def admit(folder: Path, user: str, password: str, acl_entry: str) -> None:
    """Add a user, or replace its password. Whatever else the two files hold is kept."""
    acl = _lines(folder / "acl")
    if f"user {user}" not in map(str.strip, acl):
        write_atomic(folder / "acl", "\n".join([*acl, "", acl_entry]).lstrip("\n"), mode=0o600)
    others = [line for line in _lines(folder / "passwords") if line.partition(":")[0] != user]
    write_atomic(folder / "passwords", "\n".join([*others, f"{user}:{_hashed(password)}\n"]), mode=0o600)


def write_configuration(folder: Path, address: BrokerAddress) -> None:
    """For TLS it names broker.crt and broker.key, in the same folder."""
    folder = folder.absolute()
    lines = [
        "# Started as root, Mosquitto becomes this user, who must be able to read the files below.",
        f"user {getpass.getuser()}",
        "allow_anonymous false",
        f"password_file {folder / 'passwords'}",
        f"acl_file {folder / 'acl'}",
        "max_packet_size 1000000",
        "max_queued_messages 100000",
        f"listener {address.port} {_LOOPBACK.get(address.host, '')}".strip(),
        *([f"certfile {folder / 'broker.crt'}", f"keyfile {folder / 'broker.key'}"] if address.tls else []),
    ]
    write_atomic(folder / "mosquitto.conf", "\n".join(lines) + "\n")


def _lines(path: Path) -> list[str]:
    return read_text(path, LIST_LIMIT_BYTES).splitlines() if path.exists() and path.stat().st_size else []


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
