"""Run a kernel over every cell of arrays that broadcast, without expanding them in memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from itugeo._units import Array

_BLOCK = (
    16384  # cells at a time: enough to hide the cost of a call, and few enough to stay in cache
)


def cellwise(kernel: Callable[..., None], *arguments: ArrayLike) -> Array:
    """The result of `kernel(*blocks, out)`, where all are flat, contiguous and of one length."""
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    result = np.empty(np.broadcast_shapes(*(array.shape for array in arrays)))
    if result.size == 0:
        return result
    inputs = [["readonly", "contig", "aligned"]] * len(arrays)
    blocks = np.nditer(  # type: ignore[call-overload]  # NumPy's stubs misspell "contig"
        [*arrays, result],
        flags=["external_loop", "buffered"],
        op_flags=[*inputs, ["writeonly", "contig"]],
        order="C",
        buffersize=_BLOCK,
    )
    with blocks, np.errstate(all="ignore"):  # with the JIT off, keep as quiet as compiled code
        for block in blocks:
            kernel(*block)
    return result
