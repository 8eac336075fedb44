"""Where a scheduler is, and the files that open it. Nothing here imports Dask."""

import json
import os
import re
import time
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

TLS_FIELDS = ("tls_ca_file", "tls_cert", "tls_key")
_SCHEMES = ("tcp", "tls", "ucx", "ws", "wss", "inproc")
_ENCRYPTED = ("tls://", "wss://")
_MAX_FILE_BYTES = 64 * 2**20
_REREAD_SECONDS = 0.2


@dataclass(frozen=True)
class Connection:
    """A Dask scheduler with the TLS files for it, to pass as `client=`.

    It holds no socket. The files are read at each connection, so a search follows a scheduler
    that restarts at another address. A TLS file left out comes from Dask's configuration.

    Attributes:
        scheduler: An address such as `tls://head:8786`, or the path of a scheduler file.
        tls_ca_file: The certificate, in PEM, of the authority that signed the scheduler's.
        tls_cert: This client's certificate.
        tls_key: Its private key, unless `tls_cert` holds that too.
    """

    scheduler: str | os.PathLike[str]
    _: KW_ONLY
    tls_ca_file: str | os.PathLike[str] | None = None
    tls_cert: str | os.PathLike[str] | None = None
    tls_key: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        for name in TLS_FIELDS:
            if getattr(self, name) is not None:
                self._make_absolute(name)
        given = self.scheduler
        if not isinstance(given, str) or _names_a_file(given):
            self._make_absolute("scheduler")
        elif not is_address(given):
            raise ValueError(
                f"client={given!r} must look like tls://host:8786, or name a scheduler file"
            )
        else:
            current_address(self)

    def _make_absolute(self, name: str) -> None:
        """The current folder may be another by the time of a reconnection."""
        value = getattr(self, name)
        if not isinstance(value, (str, os.PathLike)):
            raise TypeError(f"{name} must be a path, not {type(value).__name__}")
        if "\n" in str(value):  # It may be a key, so it is not shown.
            raise ValueError(f"{name} must be the path of a file, not its contents")
        object.__setattr__(self, name, Path(value).expanduser().absolute())


def current_address(connection: Connection) -> str:
    """Raises `OSError` for a scheduler file that is not there, or not whole, yet."""
    given = connection.scheduler
    address = given if isinstance(given, str) else _read_address(Path(given))
    if is_encrypted(address) or all(getattr(connection, name) is None for name in TLS_FIELDS):
        return address
    if "://" in address:
        raise ValueError(
            f"TLS files were given, but {address} is not encrypted; the address must be tls://"
        )
    return f"tls://{address}"


def is_encrypted(address: str) -> bool:
    return address.startswith(_ENCRYPTED)


def is_address(text: str) -> bool:
    """Dask refuses a malformed address too, but slowly and with a traceback of its own."""
    scheme, separator, place = text.rpartition("://")
    if separator and scheme not in _SCHEMES:
        from importlib.metadata import entry_points

        return bool(entry_points(group="distributed.comm.backends", name=scheme))
    return bool(re.fullmatch(r"\S+" if scheme == "inproc" else r"[^\s/]+:\d{1,5}(/\S*)?", place))


def _names_a_file(text: str) -> bool:
    if "://" in text or is_address(text):
        return False
    is_file = os.path.isfile(text)  # noqa: PTH113 - Path raises for a name that is too long
    return is_file or text.endswith(".json") or "/" in text or os.sep in text


def _read_address(file: Path) -> str:
    address = _address_in(file)
    if address is None:  # Dask writes the file in place, so it may have been caught halfway.
        time.sleep(_REREAD_SECONDS)
        address = _address_in(file)
    if address is None:
        raise ConnectionError(
            f"{file} is not a scheduler file: it should be JSON with an address, "
            "as `dask scheduler --scheduler-file` writes"
        )
    return address


def _address_in(file: Path) -> str | None:
    try:
        with file.open("rb") as stream:
            address = json.loads(stream.read(_MAX_FILE_BYTES))["address"]
    except FileNotFoundError:
        raise ConnectionError(
            f"the scheduler file {file} does not exist; is the scheduler running?"
        ) from None
    except OSError as error:
        raise ConnectionError(f"cannot read the scheduler file {file}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return address if isinstance(address, str) and is_address(address) else None
