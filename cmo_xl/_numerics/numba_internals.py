"""All that touches Numba's internals. `jit` does without this file on a version that it was not tested with.

Numba's own disk cache misses a change to a callee in another file and trusts whatever it finds. This one is keyed on
all the kernel sources, checks what it loads, and is only ever an optimisation. The vectors are LLVM's own.
"""

import contextlib
import hashlib
import operator
import pickle
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import caching, cgutils, codegen, config
from numba.core.runtime import rtsys
from numba.extending import intrinsic, models, overload, register_model

from cmo_xl._numerics.kernel_cache import cache_folder, sources_digest

# Kernels allocate nothing, so they need no reference counts.
OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
STEP_OPTIONS = {"no_cpython_wrapper": True, **OPTIONS}


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = function.__code__.co_filename
        self._package = function.__module__.rpartition(".")[0]

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return sources_digest()

    def get_disambiguator(self) -> str:
        return self._package


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process rather than raise, so it must never be loaded."""

    _locator_classes = (_Locator,)

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        payload = caching.dumps(super().reduce(result))
        return hashlib.sha256(payload).digest(), payload

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        digest, payload = stored
        if hashlib.sha256(payload).digest() != digest:
            raise ValueError("damaged kernel cache")
        return super().rebuild(context, pickle.loads(payload))


class _ForgivingCache(caching.FunctionCache):
    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own would first load its whole compiler, which takes longer than all the kernels.
            rtsys.initialize(context)
            result = self._load_overload(signature, context)
            # An index can name the wrong file after two processes saved at once, or one was stopped halfway.
            if result is not None and result.signature.args != tuple(signature):
                raise ValueError("kernel cached for other types")
            return result
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def cache_on_disk(compiled: Any) -> None:
    """Keeps a kernel's machine code between processes."""
    compiled._cache = _ForgivingCache(compiled.py_func)


_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH, WIDE = 8, 32 if "+avx512f" in _FEATURES else 16  # any wider, and a formula would not fit in the registers
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    """Some doubles that stay in the processor's registers. LLVM splits them where its registers are narrower."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _widened(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """The value as a double, or in every element of a vector."""
    if isinstance(kind, _Vector):
        return value
    double = context.cast(builder, value, kind, types.float64)
    if not isinstance(wanted, _Vector):
        return double
    first = builder.insert_element(ir.Constant(context.get_value_type(wanted), ir.Undefined), double, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, wanted.width), None))


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """An intrinsic's signature and code. It gives a vector if any operand is one, and a double otherwise."""
    result = next((kind for kind in kinds if isinstance(kind, _Vector)), types.float64)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit(builder, *(_widened(context, builder, x, kind, result) for x, kind in zip(values, kinds)))

    return result(*kinds), generate


def _overload(sign: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        return getattr(builder, instruction)(x, y, flags=("contract", "nnan", "ninf", "nsz"))

    apply = intrinsic(lambda _, x, y: _elementwise(emit, x, y))
    overload(sign, jit_options={"forceinline": True})(
        lambda x, y: (lambda x, y: apply(x, y)) if isinstance(x, _Vector) or isinstance(y, _Vector) else None
    )


_overload(operator.add, "fadd")
_overload(operator.sub, "fsub")
_overload(operator.mul, "fmul")
_overload(operator.truediv, "fdiv")


def _if_above(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), then, otherwise)


def _like(value: Any, element: Any, number: float | None = None) -> Any:
    """A type, or a constant, with as many elements as `value`."""
    count = getattr(value.type, "count", None)
    kind = element if count is None else ir.VectorType(element, count)
    return kind if number is None else ir.Constant(kind, number if count is None else [number] * count)


def _bits(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, _like(x, ir.IntType(64)))


def _nearest(builder: Any, x: Any) -> Any:
    suffix = f"v{x.type.count}f64" if isinstance(x.type, ir.VectorType) else "f64"
    rint = cgutils.get_or_insert_function(builder.module, ir.FunctionType(x.type, [x.type]), f"llvm.rint.{suffix}")
    return builder.call(rint, [x])


def _two_to(builder: Any, whole: Any) -> Any:
    """Adding 2⁵² leaves a whole number in the last bits, from where it moves to the exponent's."""
    bits = _bits(builder, builder.fadd(whole, _like(whole, ir.DoubleType(), 2.0**52 + 1023)))
    return builder.bitcast(builder.shl(bits, _like(whole, ir.IntType(64), 52)), whole.type)


def _exponent(builder: Any, x: Any) -> Any:
    """The inverse of `_two_to`. It converts, as fast math would reorder the subtraction of 2⁵² and lose the digits."""
    biased = builder.trunc(builder.lshr(_bits(builder, x), _like(x, ir.IntType(64), 52)), _like(x, _INDEX))
    return builder.sitofp(builder.sub(biased, _like(x, _INDEX, 1023)), x.type)


if_above = intrinsic(lambda _, x, y, then, otherwise: _elementwise(_if_above, x, y, then, otherwise))
nearest = intrinsic(lambda _, x: _elementwise(_nearest, x))
two_to = intrinsic(lambda _, x: _elementwise(_two_to, x))
exponent = intrinsic(lambda _, x: _elementwise(_exponent, x))


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [position]), context.get_value_type(vector).as_pointer())


def _is_flat(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _loader(vector: Any) -> Any:
    def typed(_: Any, array: Any, position: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values[0], values[1], vector), align=8)

        return (vector(array, types.intp), generate) if _is_flat(array) else None

    return intrinsic(typed)


load, load_wide = _loader(_Vector(WIDTH)), _loader(_Vector(WIDE))


@intrinsic
def store(_: Any, array: Any, position: Any, value: Any) -> Any:
    """See `vectors.store`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], value), align=8)

    return (types.none(array, types.intp, value), generate) if _is_flat(array) and isinstance(value, _Vector) else None


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """See `vectors.filled`."""
    vector = _Vector(WIDTH)
    return vector(value), lambda context, builder, _, values: _widened(context, builder, values[0], value, vector)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            orders = (ir.Constant(ir.VectorType(_INDEX, half), list(range(n, n + half))) for n in (0, half))
            vector = combine(builder, *(builder.shuffle_vector(vector, vector, order) for order in orders))
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda _, vector: (types.float64(vector), generate))


total = _reduction(lambda builder, x, y: builder.fadd(x, y))
most = _reduction(lambda builder, x, y: _if_above(builder, x, y, x, y))
