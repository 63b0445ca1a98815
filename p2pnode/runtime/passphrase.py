"""A secret under a passphrase: `cryptography`'s recipe of Fernet, with a key from scrypt."""

import base64
import secrets
import unicodedata

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from p2pnode_protocol.errors import InputError

_SALT_BYTES = 16


def encrypt(secret: bytes, passphrase: str) -> bytes:
    salt = secrets.token_bytes(_SALT_BYTES)
    return salt + _cipher(passphrase, salt).encrypt(secret)


def decrypt(sealed: bytes, passphrase: str) -> bytes:
    try:
        return _cipher(passphrase, sealed[:_SALT_BYTES]).decrypt(sealed[_SALT_BYTES:])
    except InvalidToken:
        raise InputError("wrong passphrase: give the one that the backup was made with") from None


def _cipher(passphrase: str, salt: bytes) -> Fernet:
    # Keyboards differ in how they compose accents.
    text = unicodedata.normalize("NFC", passphrase).encode(errors="surrogateescape")
    key = Scrypt(salt, length=32, n=2**17, r=8, p=1).derive(text)  # Part of the backup's format.
    return Fernet(base64.urlsafe_b64encode(key))
