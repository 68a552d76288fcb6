"""Run a kernel over every cell of arrays that broadcast, without expanding them in memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from itugeo._units import Array

_BLOCK = (
    16384  # cells at a time: enough to hide the cost of a call, and few enough to stay in cache
)
_FEW = 1024  # cells, for which NumPy's iterator takes longer to set up than to run


def cellwise(kernel: Callable[..., None], *arguments: ArrayLike) -> Array:
    """The result of `kernel(*blocks, out)`, where all are flat, contiguous and of one length."""
    result = np.empty(np.broadcast(*arguments).shape)
    if result.size <= _FEW:
        rows = np.empty((len(arguments), *result.shape))
        for number, argument in enumerate(arguments):
            rows[number] = argument
        rows.flags.writeable = False  # as the iterator's are, so that one compiled kernel serves
        with np.errstate(all="ignore"):
            kernel(*rows.reshape(len(arguments), result.size), result.reshape(-1))
        return result
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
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
