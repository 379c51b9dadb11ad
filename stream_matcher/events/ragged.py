"""Rows of unequal length, such as arrivals' bids, laid end to end in one array."""

from __future__ import annotations

from array import array
from struct import calcsize, pack
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Python converts a `long` sooner than a `long long`.
_QUICKER = {"q": "l", "Q": "L"} if calcsize("l") == calcsize("q") else {}


def spans(starts: NDArray[np.int64], sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Several ranges, end to end.

    >>> spans(np.array([7, 2]), np.array([2, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    joined: NDArray[np.int64] = np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    return joined


def as_array(typecode: str, numbers: list[Any]) -> array[Any]:
    """`array(typecode, numbers)`. For a long list, `struct.pack` gets there in half the time."""
    if len(numbers) < 16:
        return array(typecode, numbers)
    return array(typecode, pack(f"{len(numbers)}{_QUICKER.get(typecode, typecode)}", *numbers))
