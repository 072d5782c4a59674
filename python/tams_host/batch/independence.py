"""Finds rows that mix, which would make the estimate wrong without any other sign."""

from __future__ import annotations

import collections
import copy
import logging
from typing import Any

import numpy as np

from ..errors import ContractError
from .calls import select
from .whole_numbers import lost_fractions

#: A smaller gap, relative to the values, is taken for rounding or for a solver's tolerance.
TOLERANCE = {"run": 1e-6, "check": 1e-9}
SINGLE_PRECISION_TOLERANCE = 1e-4

MIXING = (
    "Rows must never mix. Look for a sum, mean, norm, maximum, roll or FFT without its axis, "
    "for time[0] or noise[0], and for an `if` on a whole array."
)


class IndependenceTest:
    """Repeats calls with one row alone, and compares. It uses the real states, so the model meets no others.

    A run tests the first, second, fourth, eighth... call of each method. `tams check` tests them all.
    """

    def __init__(self, purpose: str) -> None:
        self.purpose = purpose
        self.calls: collections.Counter[str] = collections.Counter()
        #: What has been found, by method.
        self.errors: dict[str, str] = {}
        self.warnings: dict[str, str] = {}

    def observe(self, method: str, function: Any, arguments: tuple[Any, ...], returned: Any, fewest: int) -> Any:
        # Also at the calls that are not tested, or a retry would get past the test.
        if method in self.errors:
            raise ContractError(self.errors[method])
        self.calls[method] += 1
        number = self.calls[method]
        if self.purpose == "run" and number & (number - 1):
            return returned
        # The model may return the same buffer every time.
        returned = snapshot(returned)
        count = len(arguments[0])
        if not all(part.shape[:1] == (count,) and part.dtype.kind in "biufc" for part in parts_of(returned)):
            return returned  # The caller has a better message.
        # If floats came back, the caller refuses them.
        is_whole = all(part.dtype.kind in "iu" for part in parts_of(returned))
        fault = is_whole and lost_fractions(method, function, arguments)
        if fault:
            self.errors[method] = fault
            raise ContractError(fault)
        for row in {number * 7 % count, (number * 7 + count // 2) % count}:
            alone = snapshot(function(*select(arguments, np.full(fewest, row))))
            gap = gap_between(returned, row, alone, fewest - 1)
            # A NaN fails its step anyway. It may be a passing fault, which a retry must be free to get past.
            if gap > 0 and not (has_nan(returned, row) and not has_nan(alone, fewest - 1)):
                again = snapshot(function(*select(arguments, np.full(fewest, row))))
                self.judge(method, gap, returned, gap_between(alone, fewest - 1, again, fewest - 1) == 0)
        return returned

    def judge(self, method: str, gap: float, returned: Any, repeats: bool) -> None:
        is_single = any(part.dtype in (np.float32, np.complex64, np.float16) for part in parts_of(returned))
        if gap > (SINGLE_PRECISION_TOLERANCE if is_single else TOLERANCE[self.purpose]):
            self.errors[method] = (
                f"{method}() gives a trajectory other values when other trajectories are in the batch, "
                f"so the estimate would be wrong. {MIXING}"
                if repeats
                else f"{method}() gives other values when it is called again with the same arguments. Take all "
                "random numbers from `noise`, and keep all that changes in the state, not in `self`."
            )
            raise ContractError(self.errors[method])
        if method in self.warnings:
            return
        self.warnings[method] = (
            f"{method}() rounds a trajectory's values differently, by {gap:.0e}, in another batch. That does not bias "
            "the estimate, but the same seed will not give the same bits. Matrix products often do this: "
            "np.einsum does not."
        )
        if self.purpose == "run":
            logging.getLogger("tams").warning(self.warnings[method])


def snapshot(returned: Any) -> Any:
    if isinstance(returned, dict):
        return {name: snapshot(part) for name, part in returned.items()}
    return copy.deepcopy(returned) if isinstance(returned, (np.ndarray, list)) else returned


def parts_of(returned: Any) -> list[Any]:
    try:
        return [np.asarray(part) for part in (returned.values() if isinstance(returned, dict) else [returned])]
    except ValueError:
        return [np.asarray(None)]


def has_nan(returned: Any, row: int) -> bool:
    floats = [part for part in parts_of(returned) if part.ndim > 0 and part.dtype.kind in "fc"]
    return any(np.isnan(part[row:row + 1]).any() for part in floats)


def gap_between(first: Any, first_row: int, second: Any, second_row: int) -> float:
    """The largest difference between two rows, relative to the largest value in the first array."""
    gap = 0.0
    for whole, other in zip(parts_of(first), parts_of(second)):
        if other.shape[1:] != whole.shape[1:] or other.size == 0 or other.ndim == 0 or len(other) <= second_row:
            return np.inf
        a, b = whole[first_row].astype(complex), other[second_row].astype(complex)
        differs = (a != b) & ((a == a) | (b == b))
        if differs.any():
            with np.errstate(all="ignore"):
                scale = np.abs(whole[np.isfinite(whole)].astype(complex)).max(initial=0)
                gap = max(gap, float(np.nan_to_num(np.abs(a - b)[differs].max() / scale, nan=np.inf)))
    return gap
