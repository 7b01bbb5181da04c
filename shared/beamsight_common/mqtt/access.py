"""A broker's address with the credentials for it, read from their files."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE, check_file, read_text
from beamsight.unit.telemetry import BrokerAddress, TelemetrySection, parse_broker

PASSWORD_FILE_LIMIT_BYTES = 10_000
PEM_FILE_LIMIT_BYTES = 5 * MEGABYTE


@dataclass(frozen=True)
class Access:
    address: BrokerAddress
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


def load_access(settings: TelemetrySection, default_username: str) -> Access:
    address = parse_broker(settings.broker or "")
    if not address.tls and (settings.ca_file or settings.cert_file):
        raise InputError(f"{address} has no TLS, yet a certificate is given: write mqtts://")
    password = read_password(settings.password_file) if settings.password_file else None
    username = settings.username or address.username or (default_username if password else None)
    return Access(address, username, password, _tls_context(settings) if address.tls else None)


def read_password(path: Path) -> str:
    password = read_text(path, PASSWORD_FILE_LIMIT_BYTES).strip()
    if not password or "\n" in password:
        raise InputError(f"{path}: expected one line, holding only the password")
    return password


def _tls_context(settings: TelemetrySection) -> ssl.SSLContext:
    """Verifies the chain and the host name. Nothing turns that off."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if settings.ca_file:
        _trust(context, settings.ca_file)
    else:
        context.load_default_certs()
    if settings.cert_file:
        load_certificate(context, settings.cert_file, settings.key_file)
    return context


def _trust(context: ssl.SSLContext, ca_file: Path) -> None:
    # Bundles carry names in their comments, and OpenSSL takes only ASCII.
    text = read_text(ca_file, PEM_FILE_LIMIT_BYTES).encode("ascii", "ignore").decode()
    try:
        context.load_verify_locations(cadata=text)
    except (ssl.SSLError, ValueError) as error:
        raise InputError(f"{ca_file}: is not a certificate in PEM form") from error


def load_certificate(context: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    """Without `key_file`, the key is in the certificate's file."""
    key_file = key_file or cert_file

    def refuse_to_prompt() -> NoReturn:
        raise InputError(f"{key_file}: the key has a passphrase, which a service can't type")

    for path in (cert_file, key_file):
        check_file(path, PEM_FILE_LIMIT_BYTES)
    try:
        context.load_cert_chain(cert_file, key_file, refuse_to_prompt)
    except ssl.SSLError as error:
        raise InputError(f"{cert_file}, {key_file}: are not a PEM certificate and its key") from error
    except OSError as error:
        raise InputError(f"{cert_file}, {key_file}: {error.strerror}") from error
