"""A client's TLS settings, checked so that a mistake is named at once.

Dask would retry a refused certificate until its timeout, and then report the timeout.
"""

import socket
import ssl
from pathlib import Path
from typing import Any, NoReturn

from distributed import Security
from distributed.comm.addressing import get_address_host_port

from polystart.cluster.connection import Connection

_SETTINGS = {
    "tls_ca_file": "tls_ca_file",
    "tls_cert": "tls_client_cert",
    "tls_key": "tls_client_key",
}
_CA, _CERTIFICATE, _KEY = "CA file", "certificate", "key"


def client_security(connection: Connection) -> Any:
    """Return Dask's configured settings, with the connection's own files in their place."""
    given = {
        setting: str(file)
        for name, setting in _SETTINGS.items()
        if (file := getattr(connection, name)) is not None
    }
    security = Security(require_encryption=True, **given)
    files = security.get_tls_config_for_role("client")
    parts = {_CA: files["ca_file"], _CERTIFICATE: files["cert"], _KEY: files["key"]}
    if missing := [part for part in (_CA, _CERTIFICATE) if not parts[part]]:
        raise ValueError(
            f"a tls:// scheduler needs a TLS {' and a '.join(missing)}. Give --tls-ca-file, "
            "--tls-cert and --tls-key (in Python, polystart.Connection), or set "
            "distributed.comm.tls in Dask's configuration"
        )
    # Dask's configuration may hold the PEM text itself.
    paths = {part: text for part, text in parts.items() if text and "\n" not in text}
    for part, path in paths.items():
        try:
            Path(path).open("rb").close()
        except OSError as error:
            raise ValueError(f"cannot read the TLS {part} {path}: {error.strerror}") from None
    if _CA in paths:
        _check_certificates(_CA, paths[_CA])
    if _CERTIFICATE in paths and (_KEY in paths or not parts[_KEY]):
        _check_certificates(_CERTIFICATE, paths[_CERTIFICATE])
        _check_key(paths[_CERTIFICATE], paths.get(_KEY))
    try:
        security.get_connection_args("client")
    except ssl.SSLError as error:
        raise ValueError(f"Dask's distributed.comm.tls settings cannot be used: {error}") from None
    return security


def _check_certificates(part: str, path: str) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        raise ValueError(f"the TLS {part} {path} holds no PEM certificate") from None


def _check_key(certificate: str, key: str | None) -> None:
    def refuse_to_prompt() -> NoReturn:
        raise ValueError(f"the TLS key {key or certificate} has a passphrase; Dask cannot use it")

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(certificate, key, refuse_to_prompt)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            cause = f"the TLS key {key or certificate} does not belong to {certificate}"
        elif error.reason not in (None, "PEM_LIB"):
            cause = f"the TLS certificate {certificate} cannot be used: {_in_words(error)}"
        elif key is None:
            cause = f"no TLS key was given, and the certificate {certificate} holds none"
        else:
            cause = f"the TLS key {key} holds no PEM private key"
        raise ValueError(cause) from None


def check_handshake(address: str, security: Any, timeout: float) -> None:
    """Raise `ConnectionError` if the scheduler answers and either side refuses the other."""
    if not address.startswith("tls://"):
        return
    context = security.get_connection_args("client")["ssl_context"]
    try:
        plain = socket.create_connection(get_address_host_port(address), timeout)
    except (OSError, OverflowError):
        return  # It may be starting, and Dask will wait for that.
    try:
        with plain, context.wrap_socket(plain) as secured:
            # Under TLS 1.3 the verdict on our certificate comes after the handshake. A scheduler
            # that accepts it speaks first.
            if not secured.recv(1):
                raise ConnectionResetError
    except TimeoutError:
        return
    except OSError as error:
        raise ConnectionError(f"TLS with the scheduler at {address}: {_cause(error)}") from None


def _cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted under the CA file given ({error.verify_message})"
    if not isinstance(error, ssl.SSLError) or isinstance(error, ssl.SSLEOFError):
        return "it hung up, so it refuses our certificate, does not speak TLS, or is stopping"
    if error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "it does not speak TLS; is its address tcp://?"
    if any(word in str(error.reason) for word in ("UNKNOWN_CA", "CERTIFICATE", "DECRYPT_ERROR")):
        return f"it refuses our certificate ({_in_words(error)})"
    return f"the handshake failed ({_in_words(error)})"


def _in_words(error: ssl.SSLError) -> str:
    return str(error.reason).lower().replace("_", " ")
