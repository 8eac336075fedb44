"""One stored value: JSON fields and named arrays under a checksum. Reading one runs no code.

Layout, little-endian: the CRC-32 of all that follows (4 bytes), the length of the header (4 bytes),
the header as JSON, then each array's elements in C order.
"""

import json
import math
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polystart.store.errors import DamageError

_TYPES = {"f": "<f8", "i": "<i8", "u": "u1"}


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays hold floats, signed integers or bytes."""

    fields: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)


def encode(record: Record) -> bytes:
    layout = [(name, array.dtype.kind, array.shape) for name, array in record.arrays.items()]
    header = json.dumps({"fields": record.fields, "arrays": layout}).encode()
    parts = [len(header).to_bytes(4, "little"), header]
    parts += [a.astype(_TYPES[a.dtype.kind], copy=False).tobytes() for a in record.arrays.values()]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([checksum.to_bytes(4, "little"), *parts])


def decode(blob: object) -> Record:
    if not isinstance(blob, bytes) or zlib.crc32(blob[4:]) != int.from_bytes(blob[:4], "little"):
        raise DamageError("a record fails its checksum")
    offset, arrays = 8 + int.from_bytes(blob[4:8], "little"), {}
    try:
        header = json.loads(blob[8:offset])
        for name, kind, shape in header["arrays"]:
            stored = np.frombuffer(blob, _TYPES[kind], math.prod(shape), offset)
            arrays[name] = stored.astype(stored.dtype.newbyteorder("=")).reshape(shape)
            offset += stored.nbytes
        return Record(header["fields"], arrays)
    except (ValueError, KeyError, TypeError) as error:
        raise DamageError(f"a record is malformed ({error})") from None
