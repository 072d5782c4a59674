"""States and noises as the JSON of src/model/value-text.ts, with their types and bits.

What JavaScript has no type for becomes an object whose first key starts with "py:". Nothing is ever
pickled or imported, so reading a database runs no code. A value comes back with its type or is refused.
This module has what encoding.py and decoding.py share.
"""

from __future__ import annotations

import collections
import functools
import math
import pathlib
from array import array
from binascii import b2a_base64
from typing import Any, BinaryIO, Iterable

#: What json.dumps takes.
Json = Any

TYPED_ARRAYS = {
    "<f8": "$Float64Array",
    "<f4": "$Float32Array",
    "<i8": "$BigInt64Array",
    "<u8": "$BigUint64Array",
    "<i4": "$Int32Array",
    "<u4": "$Uint32Array",
    "<i2": "$Int16Array",
    "<u2": "$Uint16Array",
    "|i1": "$Int8Array",
    "|u1": "$Uint8Array",
}
MAPPINGS = {kind.__name__: kind for kind in (dict, collections.OrderedDict, collections.Counter)}
FACTORIES = {kind.__name__: kind for kind in (bool, int, float, complex, str, list, tuple, dict)}
PATHS = {kind.__name__: kind for kind in (pathlib.PosixPath, pathlib.PurePosixPath, pathlib.PureWindowsPath)}


class ArraysApart:
    """Carries large arrays after a line of JSON, in their order. The line then has only their sizes in bytes."""

    least_bytes = math.inf

    def __init__(self, incoming: BinaryIO) -> None:
        self.incoming = incoming
        self.outgoing: list[bytes] = []
        # From now on, `typed` leaves such arrays to `add`.
        ArraysApart.least_bytes = 2 << 10

    def add(self, data: bytes) -> int:
        self.outgoing.append(data)
        return len(data)

    def take(self) -> list[bytes]:
        taken, self.outgoing = self.outgoing, []
        return taken

    def read(self, json: dict[str, Any]) -> dict[str, Any]:
        """The object hook for a line that arrays follow."""
        tag, size = next(iter(json.items()), ("", None))
        if type(size) is int and tag.endswith("Array") and tag.startswith("$") and not tag.startswith("$$"):
            json[tag] = self.incoming.read(size)
            if len(json[tag]) < size:
                raise EOFError
        return json


def typed(tag: str, data: bytes | array[float]) -> Json:
    if memoryview(data).nbytes >= ArraysApart.least_bytes:
        return {tag: bytes(data)}
    return {tag: b2a_base64(data, newline=False).decode()}


def doubles(numbers: Iterable[float]) -> Json:
    return typed("$Float64Array", array("d", numbers))


def number(value: float) -> Json:
    if math.isfinite(value):
        return value
    return {"$number": "NaN" if value != value else "Infinity" if value > 0 else "-Infinity"}


@functools.lru_cache(maxsize=None)
def named_tuple(name: str, fields: tuple[str, ...]) -> Any:
    return collections.namedtuple(name, fields, rename=True)
