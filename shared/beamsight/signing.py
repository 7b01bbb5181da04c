"""Ed25519 signatures (RFC 8032) around a JSON text.

The text travels as a string inside the envelope, so what is verified is exactly what is then parsed. The
purpose is signed with it, so that a command's signature can never pass for a release's.
"""

import base64
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ValidationError

from beamsight.errors import InputError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

Purpose = Literal["command", "release"]

_KEY_PREFIX = "ed25519:"
_KEY_BYTES = 32


class Envelope(BaseModel):
    format_version: Literal[1] = 1
    body: str
    signature: str


def public_key_text(key: "Ed25519PrivateKey") -> str:
    return _KEY_PREFIX + base64.b64encode(key.public_key().public_bytes_raw()).decode()


def check_public_key(text: str) -> str:
    _key_bytes(text)
    return text.strip()


def sign(body: str, purpose: Purpose, key: "Ed25519PrivateKey") -> bytes:
    signature = base64.b64encode(key.sign(_signed_bytes(body, purpose))).decode()
    return Envelope(body=body, signature=signature).model_dump_json().encode()


def open_envelope(payload: bytes) -> Envelope:
    """Nothing in the result is to be trusted yet."""
    try:
        return Envelope.model_validate_json(payload)
    except ValidationError as error:
        raise InputError("it is not a signed message of format version 1") from error


def verified_body(payload: bytes, purpose: Purpose, trusted_keys: Sequence[str]) -> str:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    if not trusted_keys:
        raise InputError(f"this box trusts no {purpose} key; see [management] {purpose}_keys")
    envelope = open_envelope(payload)
    for text in trusted_keys:
        try:
            signature = base64.b64decode(envelope.signature, validate=True)
            key = Ed25519PublicKey.from_public_bytes(_key_bytes(text))
            key.verify(signature, _signed_bytes(envelope.body, purpose))
        except (InvalidSignature, ValueError):
            continue
        return envelope.body
    raise InputError(f"it was altered, or not signed with a trusted {purpose} key")


def _signed_bytes(body: str, purpose: Purpose) -> bytes:
    return f"beamsight/v1/{purpose}\n{body}".encode()


def _key_bytes(text: str) -> bytes:
    try:
        key = base64.b64decode(text.strip().removeprefix(_KEY_PREFIX), validate=True)
    except ValueError:
        key = b""
    if len(key) != _KEY_BYTES or not text.strip().startswith(_KEY_PREFIX):
        raise ValueError(f"expected a public key as in a .pub file, starting with '{_KEY_PREFIX}'")
    return key
