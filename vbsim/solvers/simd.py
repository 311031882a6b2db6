"""A vector of eight floats for numba kernels, as LLVM's portable vector type.

It is written by hand because numba has no vector type. It leaves vectorizing to LLVM, which works
on one loop at a time, and two kernels need more than that:

- The Gaussian sweep updates the ten or twenty points of a grid at once, logistic function and all.
  So few values do not repay the set-up and remainder code of an automatically vectorized loop.
- The lasso's gradients keep the sums of six residuals with sixteen columns in registers. BLAS is
  slower for so few residuals.

A simple loop, such as a dot product, is no faster on these vectors than in plain numba.
``python -m benchmarks.simd`` measures each case. LLVM maps the vectors to whatever the processor
has: AVX-512, AVX2 or NEON.

Arrays must be C-contiguous, and are indexed as if flat, with no bounds check. Each intrinsic
returns its numba signature and a function that emits its instructions.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from vbsim.solvers.numba_internals import get_or_insert_function

WIDTH = 8  # doubles in a cache line
# An intrinsic is called without its first parameter, which a type checker cannot follow.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INT32 = ir.IntType(32)


class _Vector(types.Type):
    """numba's type for a vector of ``WIDTH`` doubles."""


_VECTOR = _Vector("float64x8")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to hold a ``_Vector`` as an LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _call_llvm(builder: Any, name: str, result: Any, *args: Any, **options: Any) -> Any:
    """Emit a call of the LLVM intrinsic ``name``, whose return type is ``result``."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    function = get_or_insert_function(builder.module, signature, name)
    return builder.call(function, args, **options)


def _broadcast(builder: Any, value: Any, kind: Any = _FLOATS) -> Any:
    """Emit a vector with the scalar ``value`` in every place. A vector is returned as it is."""
    if value.type == kind:
        return value
    first = builder.insert_element(kind(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, kind.count)([0] * kind.count))


def _address(context: Any, builder: Any, signature: Any, args: Any, target: Any = _FLOATS) -> Any:
    """Emit a pointer to element ``args[1]`` of the array ``args[0]``, typed as ``target``."""
    if signature.args[0].layout != "C" or signature.args[0].dtype != types.float64:
        raise TypeError("vector loops need C-contiguous float64 arrays")
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), target.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector ``array.flat[index : index + WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_FLOATS)

    return _VECTOR(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write ``vector`` to ``array.flat[index : index + WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _VECTOR), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at ``index``, to be read soon."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, ir.IntType(8))
        read, keep, data = _INT32(0), _INT32(3), _INT32(1)
        _call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep, data)

    return types.void(array, types.intp), generate


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """Return a vector with ``value`` in every place."""
    return _VECTOR(types.float64), lambda _, builder, __, args: _broadcast(builder, args[0])


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of a vector's elements, added in whichever order is quickest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, start = f"llvm.vector.reduce.fadd.v{WIDTH}f64", ir.DoubleType()(-0.0)
        return _call_llvm(builder, name, ir.DoubleType(), start, args[0], fastmath=("reassoc",))

    return types.float64(_VECTOR), generate


@intrinsic
def clamped(_: Any, vector: Any, limit: Any) -> Any:
    """Clip each element to [−limit, limit]. NaN stays NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = _broadcast(builder, args[1])
        low = builder.fneg(high)
        value = builder.select(builder.fcmp_ordered(">", args[0], high), high, args[0])
        return builder.select(builder.fcmp_ordered("<", value, low), low, value)

    return _VECTOR(_VECTOR, types.float64), generate


@intrinsic
def rounded(_: Any, vector: Any) -> Any:
    """Round each element to the nearest whole number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call_llvm(builder, f"llvm.rint.v{WIDTH}f64", _FLOATS, args[0])

    return _VECTOR(_VECTOR), generate


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """Return 2^k for each element k, which must be a whole number in [−1022, 1023]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Adding 2^52 leaves the biased exponent in the low bits, to be shifted into place.
        biased = builder.fadd(args[0], _FLOATS([2.0**52 + 1023] * WIDTH), flags=("contract",))
        bits = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.bitcast(bits, _FLOATS)

    return _VECTOR(_VECTOR), generate


@intrinsic
def add_singles(_: Any, sums: Any, scale: Any, vector: Any) -> Any:
    """Return sums + scale·vector, with each vector's bits read as sixteen float32 values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        before, values = (builder.bitcast(args[k], _SINGLES) for k in (0, 2))
        product = builder.fmul(_broadcast(builder, args[1], _SINGLES), values, flags=("contract",))
        return builder.bitcast(builder.fadd(before, product, flags=("contract",)), _FLOATS)

    return _VECTOR(_VECTOR, types.float32, _VECTOR), generate


def _define_arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    """Make ``operators`` work elementwise on two vectors, or on a vector and a float."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operands = (_broadcast(builder, arg) for arg in args)
            return getattr(builder, instruction)(*operands, flags=("contract",))

        kinds = (kind if kind == _VECTOR else types.float64 for kind in (left, right))
        return _VECTOR(*kinds), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # must match the lambda's signature
        return (lambda left, right: apply(left, right)) if _VECTOR in (left, right) else None

    for function in operators:
        overload(function)(choose)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub)
_define_arithmetic("fmul", operator.mul)
_define_arithmetic("fdiv", operator.truediv)
