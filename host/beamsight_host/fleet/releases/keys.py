"""Signing keys on the operator's machine: PKCS #8 in PEM, as OpenSSL writes them too."""

from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.text import read_text
from beamsight.signing import Purpose, check_public_key, public_key_text

KEY_LIMIT_BYTES = 10_000


def load_signing_key(path: Path) -> Ed25519PrivateKey:
    if not path.exists():
        raise InputError(f"{path}: no such key; name one with --key, or make one with `beamsight fleet keys`")
    try:
        key = serialization.load_pem_private_key(read_text(path, KEY_LIMIT_BYTES).encode(), None)
    except InputError:
        raise
    except TypeError as error:
        raise InputError(f"{path}: has a passphrase; decrypt it with `openssl pkey` first") from error
    except (ValueError, UnsupportedAlgorithm) as error:
        raise InputError(f"{path}: is not a private key in PEM form; expected a .key file") from error
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{path}: is not an Ed25519 key")
    return key


def write_private_key(path: Path, key: PrivateKeyTypes) -> None:
    form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_atomic(path, key.private_bytes(*form), mode=0o600)


def public_key_in(folder: Path, purpose: Purpose) -> str:
    """The public key. Makes the pair if neither half exists. The private half may be kept elsewhere."""
    private, public = folder / f"{purpose}.key", folder / f"{purpose}.pub"
    if not private.exists() and not public.exists():
        write_private_key(private, Ed25519PrivateKey.generate())
    derived = public_key_text(load_signing_key(private)) if private.exists() else None
    if not public.exists():
        write_atomic(public, f"{derived}\n")
    text = read_text(public, KEY_LIMIT_BYTES)
    try:
        text = check_public_key(text)
    except ValueError as error:
        raise InputError(f"{public}: {error}") from error
    if derived not in (None, text):
        raise InputError(f"{public}: is not the public half of {private}; delete the one that is wrong")
    return text
