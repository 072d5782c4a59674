"""Turns a model's values into the JSON that values.py describes."""

from __future__ import annotations

import collections
import enum
import pathlib
import sys
from types import ModuleType
from typing import Any

from .classes import class_name
from .errors import ContractError
from .seeds import ModelId
from .values import FACTORIES, MAPPINGS, PATHS, TYPED_ARRAYS, Json, named_tuple, number, typed


class Unstorable(Exception):
    pass


def stored(value: object, method: str) -> Json:
    """Encodes what a method of the model has returned."""
    try:
        return encode(value)
    except (Unstorable, RecursionError) as error:
        part = error if isinstance(error, Unstorable) else "itself"
        raise ContractError(
            f"{method}() returned a value that cannot be stored: it holds {part}. "
            "Use numbers, text, numpy scalars and arrays, and tuples, lists or dicts of those."
        ) from None


def encode(value: Any) -> Json:
    kind = type(value)
    if kind is float:
        return number(value)
    if value is None or kind is str or kind is bool:
        return value
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, (numpy.ndarray, numpy.generic)):
        return encode_numpy(value, numpy)
    if kind is int or kind is ModelId:
        return {"$bigint": str(int(value))}
    if kind is list:
        return [encode(item) for item in value]
    if isinstance(value, enum.Enum) and class_name(kind):
        return {"py:enum": encode(value.value), "class": class_name(kind)}
    if isinstance(value, tuple):
        return {"py:tuple": [encode(item) for item in value], **tuple_type(value)}
    if isinstance(value, dict):
        # JavaScript would reorder keys that are whole numbers.
        if kind is dict and all(type(key) is str and key.isidentifier() and key != "__proto__" for key in value):
            return {key: encode(part) for key, part in value.items()}
        return {"py:dict": [[encode(key), encode(part)] for key, part in value.items()], **dict_type(value)}
    if kind is complex:
        return {"py:complex": [number(value.real), number(value.imag)]}
    if kind is bytes:
        return {"py:bytes": typed("$Uint8Array", value)}
    if kind in PATHS.values():
        return {"py:path": str(value), **({} if kind is pathlib.PosixPath else {"type": kind.__name__})}
    raise Unstorable(f"an instance of {kind.__name__}")


def tuple_type(value: Any) -> dict[str, Any]:
    kind = type(value)
    if kind is tuple:
        return {}
    if hasattr(kind, "_fields") and not getattr(value, "__dict__", None):
        names = {"name": kind.__name__, "fields": list(value._fields)}
        if class_name(kind):
            return {**names, "class": class_name(kind)}
        # One that was made within a function cannot be found again, but can be made again if it adds nothing.
        added = set(dir(kind)) - set(dir(named_tuple(kind.__name__, kind._fields)))
        if kind.__bases__ == (tuple,) and all(name.startswith("_") for name in added):
            return names
    raise Unstorable(f"an instance of {kind.__name__}")


def dict_type(value: Any) -> dict[str, Any]:
    kind = type(value)
    if kind in MAPPINGS.values():
        return {} if kind is dict else {"type": kind.__name__}
    if kind is not collections.defaultdict:
        raise Unstorable(f"an instance of {kind.__name__}")
    factory = value.default_factory
    if factory is not None and factory not in FACTORIES.values():
        raise Unstorable("a defaultdict whose default comes from a function, and not from a type such as int or list")
    return {"type": "defaultdict", "factory": factory and factory.__name__}


def encode_numpy(value: Any, numpy: ModuleType) -> Json:
    if type(value) is numpy.float64:
        return {"py:float64": number(float(value))}
    if type(value) is not numpy.ndarray:
        return encode_numpy_subclass(value, numpy)
    dtype = value.dtype
    if value.ndim == 1 and dtype.str in TYPED_ARRAYS:
        return typed(TYPED_ARRAYS[dtype.str], value.tobytes())
    # The order in memory is kept, since it can change the last bit of a sum or a product.
    order = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
    if dtype == object:
        data: Json = [encode(item) for item in value.ravel(order)]
    elif dtype.hasobject:
        raise Unstorable(f"an array of dtype {dtype}")
    else:
        data = typed(TYPED_ARRAYS.get(dtype.str, "$Uint8Array"), value.tobytes(order))
    layout = encode(numpy.lib.format.dtype_to_descr(dtype))
    return {"py:ndarray": data, "dtype": layout, "shape": list(value.shape), "order": order}


def encode_numpy_subclass(value: Any, numpy: ModuleType) -> Json:
    kind = type(value)
    if kind is numpy.record:
        return {"py:scalar": encode(numpy.asarray(value).view(numpy.recarray))}
    if isinstance(value, numpy.generic) and kind is value.dtype.type:
        return {"py:scalar": encode(numpy.asarray(value))}
    if kind.__module__ == f"{__package__}.truncation":
        return encode(numpy.asarray(value))
    if kind in (numpy.matrix, numpy.recarray):
        return {"py:view": encode(numpy.asarray(value)), "type": kind.__name__}
    if value is numpy.ma.masked:
        return {"py:masked_constant": True}
    if kind is numpy.ma.MaskedArray:
        # Reading fill_value would set it, to a default that a small integer type cannot hold.
        fill = None if value._fill_value is None else numpy.asarray(value.fill_value)
        mask = None if value.mask is numpy.ma.nomask else value.mask
        return {"py:masked": encode(value.data), "mask": encode(mask), "fill": encode(fill), "hard": value.hardmask}
    raise Unstorable(f"an instance of {kind.__name__}, which np.asarray() would turn into a plain array")
