"""The kernels' two types: a `Matrix` in memory, and a `Quad` of four complex numbers in vector registers.

LLVM fits a quad to the processor: one AVX-512 register, two of AVX2, or four of NEON. No index is checked.
"""
# mypy: disable-error-code="import-untyped, no-untyped-call"

import operator
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast

import numba
from llvmlite import ir
from numba import complex128, float64, int64, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Quad = Any
Value = Any
"""A value in LLVM's intermediate form."""


class Matrix(Protocol):
    """Complex entries at `address`, with `stride` of them from one row to the next."""

    address: int
    rows: int
    columns: int
    stride: int

    def __getitem__(self, index: tuple[int, int]) -> complex: ...
    def __setitem__(self, index: tuple[int, int], value: complex) -> None: ...


class Pointer(Protocol[T]):
    def __getitem__(self, index: int) -> T: ...
    def __setitem__(self, index: int, value: T) -> None: ...


def kernel(function: F, inline: bool = False) -> F:
    """Compile a function that only other kernels call. Division follows numpy, so that nothing can raise."""
    unwrapped: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", forceinline=inline, **unwrapped)(function))


def inlined(function: F) -> F:
    """Like `kernel`, but the function is always inlined into its callers."""
    return kernel(function, inline=True)


class _MatrixType(types.Type):
    pass


class _QuadType(types.Type):
    pass


_MATRIX, _QUAD, _INDEX = _MatrixType("Matrix"), _QuadType("Quad"), types.UniTuple(int64, 2)
_FIELDS = ("address", "rows", "columns", "stride")
_EIGHT = ir.VectorType(ir.DoubleType(), 8)

register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _EIGHT))
register_model(_MatrixType)(lambda manager, kind: models.StructModel(manager, kind, [(f, int64) for f in _FIELDS]))
for _field in _FIELDS:
    make_attribute_wrapper(_MatrixType, _field, _field)


def _primitive(signature: Any, name: object = None) -> Callable[[Callable[..., Value]], Callable[..., Any]]:
    """Define an operation for the kernels from a function that writes its LLVM instructions.

    Kernels call the function without its first argument, the builder. With `name`, it implements that operator.
    """

    def define(write: Callable[..., Value]) -> Callable[..., Any]:
        key = name or write
        infer_global(key, types.Function(type("Template", (ConcreteTemplate,), {"key": key, "cases": [signature]})))
        lower_builtin(key, *signature.args)(lambda context, builder, _, values: write(builder, *values))
        return write

    return define


def _entry(builder: Any, kind: Any, matrix: Value, row: Value, column: Value) -> Value:
    first = builder.inttoptr(builder.extract_value(matrix, 0), ir.ArrayType(ir.DoubleType(), 2).as_pointer())
    offset = builder.add(builder.mul(row, builder.extract_value(matrix, 3)), column)
    return builder.bitcast(builder.gep(first, [offset], inbounds=True), kind.as_pointer())


def _shuffle(builder: Any, first: Value, second: Value, order: list[int]) -> Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), 8), order))


@_primitive(_MATRIX(int64, int64, int64, int64))
def matrix_at(builder: Any, *fields: Value) -> Value:
    """Return the `Matrix` of an address, rows, columns and a stride."""
    return cgutils.make_anonymous_struct(builder, fields)


@_primitive(complex128(_MATRIX, _INDEX), operator.getitem)
def _get(builder: Any, matrix: Value, index: Value) -> Value:
    pair = ir.LiteralStructType([ir.DoubleType()] * 2)
    return builder.load(_entry(builder, pair, matrix, *cgutils.unpack_tuple(builder, index)))


@_primitive(types.none(_MATRIX, _INDEX, complex128), operator.setitem)
def _set(builder: Any, matrix: Value, index: Value, value: Value) -> None:
    builder.store(value, _entry(builder, value.type, matrix, *cgutils.unpack_tuple(builder, index)))


@_primitive(_QUAD(_MATRIX, int64, int64))
def load(builder: Any, matrix: Value, row: Value, column: Value) -> Value:
    """Return matrix[row, column : column + 4]."""
    return builder.load(_entry(builder, _EIGHT, matrix, row, column), align=8)


@_primitive(types.none(_MATRIX, int64, int64, _QUAD))
def store(builder: Any, matrix: Value, row: Value, column: Value, quad: Value) -> None:
    builder.store(quad, _entry(builder, _EIGHT, matrix, row, column), align=8)


@_primitive(_QUAD(float64))
def spread(builder: Any, number: Value) -> Value:
    """Return a quad with this number for all its real and imaginary parts."""
    first = builder.insert_element(ir.Constant(_EIGHT, None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * 8)


@_primitive(_QUAD(_QUAD, _QUAD, _QUAD))
def fma(builder: Any, left: Value, right: Value, addend: Value) -> Value:
    """Return left * right + addend, part by part: as eight real numbers."""
    kind = ir.FunctionType(_EIGHT, [_EIGHT] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f64")
    return builder.call(function, [left, right, addend])


@_primitive(_QUAD(_QUAD))
def times_i(builder: Any, quad: Value) -> Value:
    return _shuffle(builder, quad, builder.fneg(quad), [9, 0, 11, 2, 13, 4, 15, 6])


@_primitive(_QUAD(_QUAD))
def real_parts(builder: Any, quad: Value) -> Value:
    """Return a quad with each number's real part in both its places."""
    return _shuffle(builder, quad, quad, [0, 0, 2, 2, 4, 4, 6, 6])


@_primitive(_QUAD(_QUAD))
def imaginary_parts(builder: Any, quad: Value) -> Value:
    return _shuffle(builder, quad, quad, [1, 1, 3, 3, 5, 5, 7, 7])


@_primitive(float64(_QUAD))
def total(builder: Any, quad: Value) -> Value:
    """Return the sum of all eight parts."""
    for half in (4, 2, 1):
        quad = builder.fadd(quad, _shuffle(builder, quad, quad, [lane ^ half for lane in range(8)]))
    return builder.extract_element(quad, ir.IntType(32)(0))


_primitive(_QUAD(_QUAD, _QUAD), operator.add)(ir.IRBuilder.fadd)
_primitive(_QUAD(_QUAD, _QUAD), operator.sub)(ir.IRBuilder.fsub)
_primitive(_QUAD(_QUAD, _QUAD), operator.mul)(ir.IRBuilder.fmul)
_primitive(_QUAD(_QUAD), operator.neg)(ir.IRBuilder.fneg)


def _pointer_to(typing: Any, example: Any, address: Any) -> Any:
    kind = types.CPointer(types.unliteral(example))
    return kind(example, int64), lambda context, builder, _, values: builder.inttoptr(
        values[1], context.get_value_type(kind)
    )


pointer_to: Callable[[T, int], Pointer[T]] = cast(Any, intrinsic(_pointer_to))
"""Read an address as that of values like an example."""
