"""Short vectors that a kernel can keep in registers, for loops that compilers vectorise badly.

They add, subtract and multiply lane by lane, and integers wrap around. They are LLVM's generic
vectors, so they run on any processor that numba supports. Nothing here checks an index.
"""

import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

ZERO = -1
"""In a shuffle's order, a lane that is to be zero."""


class Vector(types.Type):
    """Of int32 or float32."""

    def __init__(self, lanes: int, is_float: bool) -> None:
        self.lanes, self.is_float = lanes, is_float
        self.llvm = ir.VectorType(ir.FloatType() if is_float else ir.IntType(32), lanes)
        super().__init__(f"Vector({self.llvm})")


class Bank(types.Type):
    """Vectors of int32 that add and subtract as one.

    One long vector would not do: unless its lanes are a power of two, LLVM takes it apart.
    """

    def __init__(self, count: int, lanes: int) -> None:
        self.llvm = ir.ArrayType(Vector(lanes, is_float=False).llvm, count)
        super().__init__(f"Bank({self.llvm})")


@register_model(Bank)
@register_model(Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector | Bank) -> None:
        super().__init__(manager, vector, vector.llvm)


def loader(lanes: int) -> Any:
    """Makes `load(array, index)`, which widens integers. The array must be flat and contiguous."""

    def load(_context: Any, array: Any, index: Any) -> Any:
        vector = Vector(lanes, isinstance(array.dtype, types.Float))

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            stored = ir.VectorType(context.get_data_type(array.dtype), lanes)
            value = builder.load(_address(context, builder, array, values, stored), align=1)
            return builder.sext(value, vector.llvm)

        return vector(array, types.intp), generate

    return intrinsic(load)


@intrinsic
def store(_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """A vector or a bank, into an array of its own type."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values, vector.llvm), align=1)

    return types.void(array, types.intp, vector), generate


def bank_loader(count: int, lanes: int) -> Any:
    """Makes `load(array, index)`, for a flat and contiguous array of int32."""
    bank = Bank(count, lanes)

    def load(_context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values, bank.llvm), align=1)

        return bank(array, types.intp), generate

    return intrinsic(load)


def shuffler(order: Iterable[int]) -> Any:
    """Makes `shuffle(vector)`, whose lanes are those that `order` names."""
    picks = list(order)

    def shuffle(_context: Any, vector: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            lanes = [vector.lanes if each == ZERO else each for each in picks]
            mask = Vector(len(picks), is_float=False).llvm(lanes)
            return builder.shuffle_vector(values[0], vector.llvm(None), mask)

        return Vector(len(picks), vector.is_float)(vector), generate

    return intrinsic(shuffle)


@intrinsic
def pair(_context: Any, first: Any, second: Any) -> Any:
    """Two floats, to be shuffled into a longer vector."""
    vector = Vector(2, is_float=True)

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        built = vector.llvm(None)
        for lane, value in enumerate(values):
            built = builder.insert_element(built, value, ir.IntType(32)(lane))
        return built

    return vector(types.float32, types.float32), generate


@intrinsic
def as_float(_context: Any, vector: Any) -> Any:
    floats = Vector(vector.lanes, is_float=True)
    return floats(vector), lambda _, builder, __, values: builder.sitofp(values[0], floats.llvm)


def _address(context: Any, builder: Any, array: Any, arguments: Any, stored: ir.Type) -> Any:
    data, index = context.make_array(array)(context, builder, arguments[0]).data, arguments[1]
    return builder.bitcast(builder.gep(data, [index]), stored.as_pointer())


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def result_type(_context: Any) -> Any:
        return lambda one, other: one if isinstance(one, Vector | Bank) and one == other else None

    @lower_builtin(operation, Vector, Vector)
    def of_vectors(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"f{instruction}" if signature.return_type.is_float else instruction
        return getattr(builder, name)(*values)

    @lower_builtin(operation, Bank, Bank)
    def of_banks(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        result = values[0]
        for index in range(result.type.count):
            vectors = (builder.extract_value(each, index) for each in values)
            result = builder.insert_value(result, getattr(builder, instruction)(*vectors), index)
        return result


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _name)
    _define(getattr(operator, f"i{_name}"), _name)
