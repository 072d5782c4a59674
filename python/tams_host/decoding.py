"""Turns the JSON that values.py describes back into a model's values."""

from __future__ import annotations

import collections
import enum
import functools
import pathlib
import sys
from binascii import a2b_base64
from typing import Any, Callable

from .classes import find_class
from .values import FACTORIES, MAPPINGS, PATHS, TYPED_ARRAYS, Json, named_tuple

DTYPES = {tag: dtype for dtype, tag in TYPED_ARRAYS.items()}


def like(own: object, state: Any) -> Any:
    """A state from an input file is a list, where the model expects its own kind of array."""
    numpy = sys.modules.get("numpy")
    if not (numpy and type(state) is list and isinstance(own, numpy.ndarray)):
        return state
    given = numpy.array(state, own.dtype)
    # The model may have written its first state as np.array([0, 0]), and must not lose the fractions for that.
    if own.dtype.kind in "iub" and not numpy.array_equal(given, state):
        given = numpy.array(state, float)
    return numpy.asmatrix(given) if type(own) is numpy.matrix else given


def plain(json: Json, whole: type = int) -> Any:
    """Decodes plain data, such as an input. `whole` makes the numbers that have no fraction."""
    if type(json) is int:
        return whole(json)
    if type(json) is list:
        return [plain(item, whole) for item in json]
    if type(json) is not dict:
        return json
    if "$number" in json:
        return float(json["$number"])
    if "$bigint" in json:
        return int(json["$bigint"])
    if "$undefined" in json:
        return None
    return {key[key.startswith("$") :]: plain(part, whole) for key, part in json.items()}


def decode(json: Json) -> Any:
    if type(json) is list:
        return [decode(item) for item in json]
    tag = next(iter(json), "") if type(json) is dict else None
    if tag in DTYPES:
        import numpy

        return numpy.frombuffer(bytes_of(json), DTYPES[tag]).copy()
    if tag in DECODERS:
        return DECODERS[tag](json[tag], json)
    if tag is None or tag in ("$number", "$bigint", "$undefined"):
        return plain(json, float)
    return {key[key.startswith("$") :]: decode(part) for key, part in json.items()}


def bytes_of(json: Json) -> bytes:
    data = next(iter(json.values()))
    return data if type(data) is bytes else a2b_base64(data)


def decode_tuple(items: Json, json: Json) -> Any:
    if "fields" not in json:
        return tuple(decode(items))
    own = find_class(json.get("class", ""), tuple)
    return tuple.__new__(own or named_tuple(json["name"], tuple(json["fields"])), decode(items))


def decode_dict(pairs: Json, json: Json) -> Any:
    items = dict(decode(pairs))
    if json.get("type") == "defaultdict":
        return collections.defaultdict(FACTORIES.get(json["factory"]), items)
    return MAPPINGS[json.get("type", "dict")](items)


def decode_enum(value: Json, json: Json) -> Any:
    """Where the model is not loaded, as in a script that reads a database, a member is its value."""
    kind = find_class(json["class"], enum.Enum)
    return kind(decode(value)) if kind else decode(value)


def decode_masked(data: Json, json: Json) -> Any:
    import numpy.ma

    mask = numpy.ma.nomask if json["mask"] is None else decode(json["mask"])
    values = from_numpy("ma.MaskedArray")(decode(data), mask, hard_mask=json.get("hard", False))
    values._fill_value = decode(json.get("fill"))
    return values


def decode_array(data: Json, json: Json) -> Any:
    import numpy

    dtype = from_numpy("lib.format.descr_to_dtype")(decode(json["dtype"]))
    if dtype == object:
        flat = numpy.empty(len(data), object)
        for index, item in enumerate(data):
            flat[index] = decode(item)
    else:
        flat = numpy.frombuffer(bytes_of(data), dtype).copy()
    return flat.reshape(json["shape"], order=json["order"])


def from_numpy(name: str) -> Any:
    return functools.reduce(getattr, name.split("."), __import__("numpy"))


DECODERS: dict[str, Callable[[Json, Json], Any]] = {
    "py:tuple": decode_tuple,
    "py:dict": decode_dict,
    "py:enum": decode_enum,
    "py:complex": lambda parts, _: complex(*decode(parts)),
    "py:bytes": lambda data, _: bytes_of(data),
    "py:path": lambda text, json: PATHS.get(json.get("type"), pathlib.Path)(text),
    "py:float64": lambda value, _: from_numpy("float64")(decode(value)),
    "py:scalar": lambda value, _: decode(value)[()],
    "py:masked": decode_masked,
    "py:masked_constant": lambda *_: from_numpy("ma.masked"),
    "py:view": lambda data, json: decode(data).view(from_numpy("matrix" if json["type"] == "matrix" else "recarray")),
    "py:ndarray": decode_array,
}
