"""A running sum eight entries at a time, which compilers do not work out for themselves.

The vectors are LLVM's generic ones, so this runs on any processor that numba supports.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsp.arrays import Integers
from dsp.jit import inner_kernel

_LANES = 8


@inner_kernel
def accumulate(values: Integers, total: int) -> int:
    """Replace each int64 by `total` plus all those before it. Returns the new total."""
    whole = len(values) - len(values) % _LANES
    for first in range(0, whole, _LANES):
        total = _accumulate_vector(values, first, total)
    for n in range(np.uint64(whole), np.uint64(len(values))):
        values[n], total = total, total + values[n]
    return total


@intrinsic
def _accumulate_vector(_typing_context: Any, values: Any, first: Any, total: Any) -> Any:
    vector = ir.VectorType(ir.IntType(64), _LANES)
    zeros = vector(None)

    def lanes(indices: list[int]) -> Any:
        return ir.VectorType(ir.IntType(32), _LANES)(indices)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())
        sums = original = builder.load(address, align=8)
        for shift in (1, 2, 4):
            later = lanes([_LANES] * shift + list(range(_LANES - shift)))
            sums = builder.add(sums, builder.shuffle_vector(sums, zeros, later))
        start = builder.insert_element(zeros, arguments[2], ir.IntType(32)(0))
        start = builder.shuffle_vector(start, zeros, lanes([0] * _LANES))
        builder.store(builder.add(start, builder.sub(sums, original)), address, align=8)
        return builder.add(arguments[2], builder.extract_element(sums, ir.IntType(32)(_LANES - 1)))

    return types.int64(values, types.intp, types.int64), generate
