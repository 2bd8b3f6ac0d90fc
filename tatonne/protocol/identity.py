"""A party's own Ed25519 key with its self-signed certificate, and TLS 1.3 between pinned ones.

`cryptography` is imported late: a party that signs nothing does not need it.
"""

import base64
import datetime
import hashlib
import re
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tatonne.errors import InputError, file_errors
from tatonne.protocol.files import write_secret
from tatonne.protocol.roster import Roster, RosterEntry

FILE_NAME = "identity.pem"

# A certificate holds for as long as a roster pins it, whatever the clocks say. The end is that of
# RFC 5280 for one that does not expire.
_VALID = (datetime.datetime(2000, 1, 1), datetime.datetime(9999, 12, 31, 23, 59, 59))
_PEM = re.compile(rb"-----BEGIN ([A-Z ]+)-----(.*?)-----END", re.DOTALL)


class Identity:
    """The identity in a folder. Reading it raises an InputError that names the file."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        if not self.path.exists():
            raise InputError(f"{self.path}: No such file; make a key with `tatonne enrol`")
        try:
            with file_errors(self.path):
                blocks = {k: base64.b64decode(v) for k, v in _PEM.findall(self.path.read_bytes())}
            self.certificate, self._key = blocks[b"CERTIFICATE"], blocks[b"PRIVATE KEY"]
        except (KeyError, ValueError):
            raise InputError(f"{self.path}: needs a private key and a certificate") from None
        self.secret = hashlib.sha256(b"tatonne secret" + self._key).digest()
        """From which the party's masks, shares, noise and keys for each run follow."""

    @classmethod
    def create(cls, folder: Path) -> "Identity":
        """Make a new one in this folder, unless it has one."""
        if not (folder / FILE_NAME).exists():
            with file_errors(folder):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_secret(folder / FILE_NAME, _new_identity())
        return cls(folder)

    def entry(self, name: str) -> RosterEntry:
        """Its entry for a roster."""
        return RosterEntry(name, base64.b64encode(self.certificate).decode())

    def name_in(self, roster: Roster) -> str:
        """Whose it is. Raises an InputError if the roster does not pin it."""
        if name := roster.name_of(self.certificate):
            return name
        raise InputError(f"{self.path}: is not the key of any party in {roster.path}")

    def context(self, trusted: Iterable[bytes], as_server: bool) -> ssl.SSLContext:
        """TLS that shows this certificate, and accepts only the `trusted` ones."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if as_server else ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False  # a peer is known by its certificate, wherever it is
        context.verify_mode, context.minimum_version = ssl.CERT_REQUIRED, ssl.TLSVersion.TLSv1_3
        try:
            context.load_cert_chain(self.path)
        except ssl.SSLError:
            raise InputError(f"{self.path}: its key is damaged or not its certificate's") from None
        try:
            for certificate in trusted:
                context.load_verify_locations(cadata=certificate)
        except (ssl.SSLError, ValueError):
            raise InputError("the roster has a damaged certificate") from None
        return context

    def sign(self, data: bytes) -> bytes:
        """An Ed25519 signature."""
        from cryptography.hazmat.primitives.serialization import load_der_private_key

        key: Any = load_der_private_key(self._key, None)
        return key.sign(data)


def is_signed(certificate: bytes, signature: bytes, data: bytes) -> bool:
    """Whether the holder of this certificate signed the data."""
    from cryptography import x509
    from cryptography.exceptions import InvalidSignature

    try:
        key: Any = x509.load_der_x509_certificate(certificate).public_key()
        key.verify(signature, data)
    except (InvalidSignature, ValueError, TypeError):
        return False
    return True


def _new_identity() -> bytes:
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization as s
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    key = Ed25519PrivateKey.generate()
    unique = key.public_key().public_bytes_raw().hex()  # OpenSSL looks certificates up by name
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, unique)])
    serial = x509.random_serial_number()
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), serial, *_VALID)
    private = key.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption())
    return private + builder.sign(key, None).public_bytes(s.Encoding.PEM)
