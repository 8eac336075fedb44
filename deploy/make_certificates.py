"""Give each folder a ca.pem, cert.pem and key.pem for mutual TLS among the parts of a Dask cluster.

A complete, valid set is kept. Otherwise every folder gets a new one, because the authority's key
is never stored: nothing can sign another certificate that the cluster would accept.
"""

import os
import sys
from argparse import ArgumentParser
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

LIFETIME = timedelta(days=3650)
RENEWAL_MARGIN = timedelta(days=30)
CLOCK_SKEW = timedelta(days=1)
AUTHORITY = "polystart cluster authority"


def is_usable(folders: list[Path]) -> bool:
    """Whether one authority signed every folder's key, and none is about to expire."""
    try:
        authorities = {_read_certificate(folder / "ca.pem") for folder in folders}
        (authority,) = authorities
        for folder in folders:
            certificate = _read_certificate(folder / "cert.pem")
            certificate.verify_directly_issued_by(authority)
            key = load_pem_private_key((folder / "key.pem").read_bytes(), password=None)
            expires_soon = certificate.not_valid_after_utc < datetime.now(UTC) + RENEWAL_MARGIN
            if expires_soon or key.public_key() != certificate.public_key():
                return False
    except (FileNotFoundError, ValueError, InvalidSignature):
        return False
    return True


def issue(folders: list[Path]) -> None:
    signer = ec.generate_private_key(ec.SECP256R1())
    authority = (
        _draft(AUTHORITY, signer)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .sign(signer, hashes.SHA256())
    )
    # Schedulers and workers both listen and connect.
    uses = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
    for folder in folders:
        key = ec.generate_private_key(ec.SECP256R1())
        certificate = (
            _draft(f"polystart {folder.name}", key)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(uses, critical=False)
            .sign(signer, hashes.SHA256())
        )
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        _write_private(folder / "key.pem", secret)
        _write_private(folder / "cert.pem", certificate.public_bytes(Encoding.PEM))
        _write_private(folder / "ca.pem", authority.public_bytes(Encoding.PEM))


def _draft(subject: str, key: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    return x509.CertificateBuilder(
        issuer_name=x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, AUTHORITY)]),
        subject_name=x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, subject)]),
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - CLOCK_SKEW,
        not_valid_after=now + LIFETIME,
    )


def _read_certificate(path: Path) -> x509.Certificate:
    return x509.load_pem_x509_certificate(path.read_bytes())


def _write_private(path: Path, content: bytes) -> None:
    path.unlink(missing_ok=True)  # A file that exists would keep its mode.
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="one for each part of the cluster")
    folders = parser.parse_args().folders
    try:
        if is_usable(folders):
            sys.stdout.write("Kept the certificates.\n")
        else:
            issue(folders)
            sys.stdout.write("Made new certificates.\n")
    except OSError as error:
        sys.exit(f"Cannot make the certificates: {error}")


if __name__ == "__main__":
    main()
