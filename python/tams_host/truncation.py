"""Notes a step that assigns fractions to an array of integers, which numpy truncates in silence.

A step cannot be repeated with floats, as batch/whole_numbers.py does, since it may draw or write files. So for a
process's first steps, the model's arrays of integers are replaced by views that watch what is assigned to them.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from .notes import add_note


def unwatched(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(unwatched, value))
    return value.view(np.ndarray) if type(value) is Watched else value


class Watched(np.ndarray):  # type: ignore[type-arg]
    """What is computed from it is a plain array, so the model's arithmetic stays the same."""

    attribute: str | None

    def __array_finalize__(self, source: Any) -> None:
        self.attribute = getattr(source, "attribute", None)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*unwatched(inputs), **{name: unwatched(one) for name, one in options.items()})

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return super().__array_function__(function, (np.ndarray,), unwatched(arguments), options)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.view(np.ndarray)[key] = value
        given = np.asarray(value)
        if self.attribute and self.dtype.kind in "iu" and given.dtype.kind == "f" and (given % 1 > 0).any():
            add_note("truncated", name=self.attribute)
            self.attribute = None


def watching_integers(model: object, step: Callable[[], Any]) -> Any:
    own = vars(model)
    swapped = {}
    for name, array in own.items():
        if type(array) is np.ndarray and array.dtype.kind in "iu":
            view = own[name] = array.view(Watched)
            view.attribute = name
            swapped[id(view)] = (view, array)
    try:
        return step()
    finally:
        for name, value in own.items():
            if type(value) is Watched:
                own[name] = swapped[id(value)][1] if id(value) in swapped else unwatched(value)
