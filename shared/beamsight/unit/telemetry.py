"""The unit file's table for MQTT."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, model_validator

from beamsight.errors import InputError
from beamsight.unit.section import Section

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool
    username: str | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str) -> BrokerAddress:
    """Read `mqtt[s]://[user@]host[:port]`. Errors never repeat the text, which might hold a password."""
    expected = "the broker must be written as mqtts://HOST:PORT, or mqtt://HOST:PORT without TLS"
    try:
        parts = urlsplit(url.strip())
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(expected) from None
    if parts.password is not None:
        raise InputError("the broker's address must not hold a password: put it in a password file")
    extras = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in DEFAULT_PORTS or not parts.hostname or port == 0 or extras:
        raise InputError(expected)
    username = unquote(parts.username) if parts.username else None
    return BrokerAddress(
        parts.hostname, port or DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts", username
    )


class TelemetrySection(Section):
    """Secrets are named by file, so that a unit file can be shown and copied. No broker, no telemetry."""

    broker: str | None = None
    username: str | None = Field(default=None, min_length=1, max_length=2000)
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    profiles: bool = True

    @model_validator(mode="before")
    @classmethod
    def _no_secrets(cls, table: Any) -> Any:
        # Checked on the whole table, because an error about one key quotes its value.
        if isinstance(table, dict):
            if "password" in table:
                raise ValueError("put the password in a file of its own, and name that with password_file")
            if isinstance(table.get("broker"), str):
                parse_broker(table["broker"])
        return table

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self
