"""The noises or the states of many steps, for one answer."""

from __future__ import annotations

import sys
from typing import Any, Callable

from .encoding import stored
from .values import Json, typed

#: Takes a value, and the name of the method that returned it.
Encoder = Callable[[Any, str], Json]
#: Larger vectors are not worth another copy.
JOINED_BYTES = 16 << 10


def size_of(json: Json) -> int:
    if isinstance(json, (bytes, str)):
        return len(json)
    if isinstance(json, (list, dict)):
        return sum(map(size_of, json.values() if isinstance(json, dict) else json))
    return 8


class Column:
    """Copies of one method's values. Vectors of doubles, the usual kind, travel end to end."""

    def __init__(self, method: str, encode_other: Encoder = stored) -> None:
        numpy = sys.modules.get("numpy")
        self.vector, self.double = (numpy.ndarray, numpy.dtype("<f8")) if numpy else (None, None)
        self.method = method
        self.encode_other = encode_other
        self.items: list[Json] = []

    def add(self, value: Any) -> None:
        if type(value) is self.vector and value.dtype is self.double and value.ndim == 1:
            self.items.append(value.tobytes())
        else:
            self.items.append(self.encode_other(value, self.method))

    def item_bytes(self) -> int:
        """Roughly the size of a value, going by the first."""
        return size_of(self.items[0]) if self.items else 0

    def encoded(self) -> Json:
        sizes = {len(item) if type(item) is bytes else 0 for item in self.items}
        if len(sizes) == 1 and 0 < min(sizes) <= JOINED_BYTES:
            return {"width": sizes.pop() // 8, "numbers": typed("$Float64Array", b"".join(self.items))}
        return [typed("$Float64Array", item) if type(item) is bytes else item for item in self.items]
