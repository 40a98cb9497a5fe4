"""Sixteen floats as one value, for kernels that the compiler would not vectorise by itself.

In a kernel, lanes work as a small array does: arithmetic, comparisons, `abs`, `min` and `max` apply to each lane, and a
number stands for sixteen of itself. Comparisons give masks, which combine with `&`, `|` and `~`. Everything stays in
registers, so a kernel needs no scratch rows, and `load` and `store` mind the borders, so it needs no padding. `read`
and `write` do not mind them, and are quicker to run and to compile.

    for x in range(0, width, LANES):
        store(out, y, x, max(load(depth, y, x - 1), load(depth, y, x + 1)))

Each operation below is written as the LLVM code that it stands for, which LLVM fits to the processor at hand. Its first
parameter is the writer of that code, and a kernel leaves it out.

The operators must stay in this file with the named operations. No kernel names an operator, so that is how the cache
of compiled kernels notices a change to one.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_jitable, register_model

LANES = 16

Lanes = Any  # in annotations; the values exist only in compiled code
F = TypeVar("F", bound=Callable[..., Any])

_BIT, _INT, _LONG, _FLOAT = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.FloatType()
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)
_FUSED = ("contract",)  # a product and a sum may become one instruction


class _LanesType(types.Type):
    def __init__(self, is_mask: bool, count: int = LANES) -> None:
        self.is_mask, self.count = is_mask, count
        super().__init__(f"{count} {'bits' if is_mask else 'lanes'}")

    def can_convert_from(self, context: object, other: Any) -> Any:
        return Conversion.safe if not self.is_mask and isinstance(other, types.Number) else None


_NUMBERS, _MASK = _LanesType(is_mask=False), _LanesType(is_mask=True)


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(_BIT if kind.is_mask else _FLOAT, kind.count))


def inlined(function: F) -> F:
    """Marks a step of a kernel that takes or returns lanes. It is compiled into its callers."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function))


class _Plane:
    """A two-dimensional array of floats or whole numbers, in the code being written."""

    def __init__(self, context: Any, code: Any, kind: Any, value: Any) -> None:
        self.context, self.code, self.kind, self.value = context, code, kind, value
        self.item, self.is_dense = context.get_data_type(kind.dtype), kind.layout == "C"
        self.lanes, self.is_signed = ir.VectorType(self.item, LANES), getattr(kind.dtype, "signed", False)

    def _field(self, name: str, *axis: int) -> Any:
        position = self.context.data_model_manager[self.kind].get_field_position(name)
        return self.code.extract_value(self.value, [position, *axis])

    def shape(self) -> tuple[Any, Any]:
        return self._field("shape", 0), self._field("shape", 1)

    def at(self, y: Any, x: Any, kind: Any) -> Any:
        """A pointer to a `kind` that starts at this pixel."""
        code = self.code
        step = _LONG(self.context.get_abi_sizeof(self.item)) if self.is_dense else self._field("strides", 1)
        offset = code.add(code.mul(y, self._field("strides", 0)), code.mul(x, step))
        start = code.bitcast(self._field("data"), ir.IntType(8).as_pointer())
        return code.bitcast(code.gep(start, [offset]), kind.as_pointer())

    def lanes_at(self, y: Any, x: Any, count: int = LANES) -> Any:
        """A pointer that is checked only under NUMBA_BOUNDSCHECK."""
        assert self.is_dense
        if self.context.enable_boundscheck:
            height, width = self.shape()
            for index, length in (y, height), (x, width), (self.code.add(x, _LONG(count - 1)), width):
                with self.code.if_then(self.code.icmp_unsigned(">=", index, length), likely=False):
                    self.context.call_conv.return_user_exc(self.code, IndexError, ("lanes are out of bounds",))
        return self.at(y, x, ir.VectorType(self.item, count))

    def holds_lanes_at(self, x: Any) -> Any:
        code, width = self.code, self.shape()[1]
        if not self.is_dense:
            return _BIT(0)
        # Unsigned, a negative column is huge, so one comparison does for both borders.
        return code.icmp_unsigned("<", x, _clamped(code, code.sub(width, _LONG(LANES - 1)), width))


def _clamped(code: Any, index: Any, length: Any) -> Any:
    index = code.select(code.icmp_signed("<", index, length), index, code.sub(length, _LONG(1)))
    return code.select(code.icmp_signed("<", index, _LONG(0)), _LONG(0), index)


def _shuffled(code: Any, first: Any, second: Any, order: list[int]) -> Any:
    return code.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))


def _as_floats(code: Any, values: Any, is_signed: bool) -> Any:
    ints, floats = (ir.VectorType(item, values.type.count) for item in (_INT, _FLOAT))
    if isinstance(values.type.element, ir.IntType):
        return code.sitofp((code.sext if is_signed else code.zext)(values, ints), floats)
    return values if values.type == floats else code.fptrunc(values, floats)


def _as_items(code: Any, values: Any, item: Any) -> Any:
    kind = ir.VectorType(item, values.type.count)
    if isinstance(item, ir.IntType):
        return code.trunc(code.fptosi(values, ir.VectorType(_INT, kind.count)), kind)
    return values if item == _FLOAT else code.fpext(values, kind)


def _builtin(code: Any, name: str, result: Any, *arguments: Any, flags: tuple[str, ...] = ()) -> Any:
    """In `name`, `{}` stands for the number of lanes in the last argument."""
    name = name.format(getattr(arguments[-1].type, "count", None))
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return code.call(cgutils.get_or_insert_function(code.module, kind, f"llvm.{name}"), arguments, fastmath=flags)


def _operation(result: Any, *parameters: Any, name: Any = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Tell numba of an operation. With `name` it extends that operator or builtin to lanes."""

    def accepts(wanted: Any, given: Any) -> bool:
        if wanted is _Plane:
            return isinstance(given, types.Array) and given.ndim == 2
        return bool(given == wanted or (not getattr(wanted, "is_mask", False) and isinstance(given, types.Number)))

    def register(write: Callable[..., Any]) -> Callable[..., Any]:
        class Typing(AbstractTemplate):
            key = name or write

            def generic(self, given: tuple[Any, ...], _: object) -> Any:
                counts = [kind.count for kind in given if isinstance(kind, _LanesType)]
                if len(given) != len(parameters) or (name and not counts):
                    return None
                returned, *wanted = (
                    _LanesType(kind.is_mask, counts[0]) if counts and kind in (_NUMBERS, _MASK) else kind
                    for kind in (result, *parameters)
                )
                if not all(map(accepts, wanted, given)):
                    return None
                return returned(*(kind if want is _Plane else want for want, kind in zip(wanted, given, strict=True)))

        infer_global(Typing.key, types.Function(Typing))
        classes = {_Plane: types.Array, _NUMBERS: _LanesType, _MASK: _LanesType}

        @lower_builtin(Typing.key, *(classes.get(wanted, wanted) for wanted in parameters))
        def lower(context: Any, code: Any, signature: Any, values: tuple[Any, ...]) -> Any:
            arguments = (
                _Plane(context, code, kind, value) if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, values, strict=True)
            )
            written = write(code, *arguments)
            return context.get_dummy_value() if result == types.none else written

        return write

    return register


@lower_cast(types.Number, _LanesType)
def _number_as_lanes(context: Any, code: Any, kind: Any, wanted: Any, value: Any) -> Any:
    lanes = code.insert_element(_FLOATS(ir.Undefined), context.cast(code, value, kind, types.float32), _INT(0))
    return _shuffled(code, lanes, lanes, [0] * wanted.count)


def _define_operators() -> None:
    def binary(names: list[Any], result: Any, operand: Any, write: Callable[..., Any]) -> None:
        for name in names:
            _operation(result, operand, operand, name=name)(write)

    binary([operator.add, operator.iadd], _NUMBERS, _NUMBERS, lambda code, a, b: code.fadd(a, b, flags=_FUSED))
    binary([operator.sub, operator.isub], _NUMBERS, _NUMBERS, lambda code, a, b: code.fsub(a, b, flags=_FUSED))
    binary([operator.mul, operator.imul], _NUMBERS, _NUMBERS, lambda code, a, b: code.fmul(a, b, flags=_FUSED))
    binary([operator.truediv, operator.itruediv], _NUMBERS, _NUMBERS, lambda code, a, b: code.fdiv(a, b))
    binary([min], _NUMBERS, _NUMBERS, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))
    binary([max], _NUMBERS, _NUMBERS, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
    binary([operator.and_, operator.iand], _MASK, _MASK, lambda code, a, b: code.and_(a, b))
    binary([operator.or_, operator.ior], _MASK, _MASK, lambda code, a, b: code.or_(a, b))
    for name, sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
        binary([getattr(operator, name)], _MASK, _NUMBERS, lambda code, a, b, sign=sign: code.fcmp_ordered(sign, a, b))
    _operation(_MASK, _MASK, name=operator.invert)(lambda code, a: code.xor(a, a.type([1] * a.type.count)))
    _operation(_NUMBERS, _NUMBERS, name=abs)(lambda code, a: _builtin(code, "fabs.v{}f32", a.type, a))


_define_operators()


@_operation(_NUMBERS, _NUMBERS)
def every(code: Any, number: Any) -> Any:
    """Lanes that all hold this number."""
    return number


@_operation(_NUMBERS, _NUMBERS)
def counting_from(code: Any, first: Any) -> Any:
    return code.fadd(first, _FLOATS([float(lane) for lane in range(LANES)]))


@_operation(_LanesType(is_mask=False, count=LANES // 2), _NUMBERS)
def half(code: Any, values: Any) -> Any:
    """The first eight lanes, which take half the time and the registers on most processors.

    Operators, `where`, `some`, `highest`, `total` and `write` work on halves as they do on whole lanes.
    """
    return _shuffled(code, values, values, list(range(LANES // 2)))


@_operation(_NUMBERS, _MASK, _NUMBERS, _NUMBERS)
def where(code: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return code.select(mask, chosen, otherwise)


@_operation(_NUMBERS, _NUMBERS)
def floor(code: Any, values: Any) -> Any:
    return _builtin(code, "floor.v{}f32", values.type, values)


@_operation(_NUMBERS, _NUMBERS)
def ceil(code: Any, values: Any) -> Any:
    return _builtin(code, "ceil.v{}f32", values.type, values)


@_operation(types.boolean, _MASK)
def some(code: Any, mask: Any) -> Any:
    """Whether any lane of the mask is set."""
    return _builtin(code, "vector.reduce.or.v{}i1", _BIT, mask)


@_operation(types.float32, _NUMBERS)
def highest(code: Any, values: Any) -> Any:
    """The greatest lane. None may be NaN."""
    return _builtin(code, "vector.reduce.fmax.v{}f32", _FLOAT, values, flags=("nnan", "nsz"))


@_operation(types.float32, _NUMBERS)
def total(code: Any, values: Any) -> Any:
    return _builtin(code, "vector.reduce.fadd.v{}f32", _FLOAT, _FLOAT(-0.0), values, flags=("reassoc",))


@_operation(types.float32, _NUMBERS)
def first_lane(code: Any, values: Any) -> Any:
    return code.extract_element(values, _INT(0))


@_operation(_NUMBERS, _NUMBERS, _NUMBERS)
def evens(code: Any, first: Any, second: Any) -> Any:
    """Every other lane of the two, end to end."""
    return _shuffled(code, first, second, list(range(0, 2 * LANES, 2)))


@_operation(_NUMBERS, _NUMBERS, types.int64)
def doubled(code: Any, values: Any, start: Any) -> Any:
    """Each lane twice over. If `start` is odd, the first comes only once."""
    even, odd = (_shuffled(code, values, values, [(lane + skip) // 2 for lane in range(LANES)]) for skip in (0, 1))
    return code.select(code.trunc(start, _BIT), odd, even)


def _written_once(write: F) -> F:
    """A long operation on a plane becomes a function, which LLVM inlines sooner than Python could write it again."""

    def call(code: Any, plane: _Plane, *values: Any) -> Any:
        name, kinds = f"lanes {write.__name__} {plane.kind}", [value.type for value in (plane.value, *values)]
        if name not in code.module.globals:
            function = ir.Function(code.module, ir.FunctionType(_FLOATS, kinds), name)
            function.linkage = "linkonce_odr"
            function.attributes.add("alwaysinline")
            body, (array, *rest) = ir.IRBuilder(function.append_basic_block()), function.args
            body.ret(write(body, _Plane(plane.context, body, plane.kind, array), *rest) or _FLOATS(ir.Undefined))
        return code.call(code.module.globals[name], [plane.value, *values])

    return cast(F, wraps(write)(call))


def _one_by_one(plane: _Plane, y: Any, x: Any, buffer: Any, storing: bool) -> None:
    """Copy between a row and a buffer of lanes, at a border."""
    code = plane.code
    with cgutils.for_range(code, _LONG(LANES)) as loop:
        column = code.add(x, loop.index)
        inside = _clamped(code, column, plane.shape()[1])
        in_row = plane.at(y, inside, plane.item)
        in_buffer = code.gep(code.bitcast(buffer, plane.item.as_pointer()), [loop.index])
        if storing:
            with code.if_then(code.icmp_signed("==", column, inside)):
                code.store(code.load(in_buffer), in_row)
        else:
            code.store(code.load(in_row), in_buffer)
        loop_end = code.block
    loop_end.terminator.set_metadata("llvm.loop", _kept_rolled(code.module))


def _kept_rolled(module: Any) -> Any:
    """Marks a rare loop that is not worth the time to unroll or vectorise."""
    hints = [module.add_metadata([name]) for name in ("llvm.loop.unroll.disable", "llvm.loop.disable_nonforced")]
    mark = module.add_metadata([f"loop {len(module.metadata)}"])
    mark.operands = (mark, *hints)  # LLVM knows a loop's mark by its pointing to itself
    return mark


@_operation(_NUMBERS, _Plane, types.int64, types.int64)
@_written_once
def load(code: Any, plane: _Plane, y: Any, x: Any) -> Any:
    """`plane[y, x : x + LANES]`. Past a border, the border's pixels repeat."""
    source, buffer = code.alloca(plane.lanes.as_pointer()), code.alloca(plane.lanes)
    y = _clamped(code, y, plane.shape()[0])
    code.store(plane.at(y, x, plane.lanes), source)
    with code.if_then(code.not_(plane.holds_lanes_at(x)), likely=False):
        _one_by_one(plane, y, x, buffer, storing=False)
        code.store(buffer, source)
    return _as_floats(code, code.load(code.load(source), align=1), plane.is_signed)


@_operation(types.none, _Plane, types.int64, types.int64, _NUMBERS)
@_written_once
def store(code: Any, plane: _Plane, y: Any, x: Any, values: Any) -> None:
    """`plane[y, x : x + LANES] = values`, without the columns that lie outside. Whole numbers are rounded down."""
    buffer, values = code.alloca(plane.lanes), _as_items(code, values, plane.item)
    y = _clamped(code, y, plane.shape()[0])
    with code.if_else(plane.holds_lanes_at(x), likely=True) as (inside, at_border):
        with inside:
            code.store(values, plane.at(y, x, plane.lanes), align=1)
        with at_border:
            code.store(values, buffer)
            _one_by_one(plane, y, x, buffer, storing=True)


@_operation(_NUMBERS, _Plane, types.int64, types.int64)
def read(code: Any, plane: _Plane, y: Any, x: Any) -> Any:
    """As `load`, but unchecked."""
    return _as_floats(code, code.load(plane.lanes_at(y, x), align=1), plane.is_signed)


@_operation(_LanesType(is_mask=False, count=LANES // 2), _Plane, types.int64, types.int64)
def read_half(code: Any, plane: _Plane, y: Any, x: Any) -> Any:
    return _as_floats(code, code.load(plane.lanes_at(y, x, LANES // 2), align=1), plane.is_signed)


@_operation(types.none, _Plane, types.int64, types.int64, _NUMBERS)
def write(code: Any, plane: _Plane, y: Any, x: Any, values: Any) -> None:
    """As `store`, but unchecked."""
    code.store(_as_items(code, values, plane.item), plane.lanes_at(y, x, values.type.count), align=1)


@_operation(types.none, _Plane, types.int64, types.int64)
def prefetch(code: Any, plane: _Plane, y: Any, x: Any) -> None:
    """Have memory send these lanes while the processor is busy with others. Any place is safe."""
    place = plane.at(y, x, ir.IntType(8))
    _builtin(code, "prefetch.p0", ir.VoidType(), place, _INT(0), _INT(2), _INT(1))  # to read, into the second level


@_operation(types.UniTuple(_NUMBERS, 4), _Plane, types.int64, _Plane, types.int64)
def gather_four(code: Any, plane: _Plane, y: Any, places: _Plane, x: Any) -> Any:
    """Four samples in a row, from `places[0, x : x + LANES]` samples past the start of row `y`. Nothing is checked.

    Each lane's run of samples comes in one read, and is taken apart in the registers.
    """
    assert plane.is_dense and places.is_dense
    bits, row, first_place = plane.item.width, plane.at(y, _LONG(0), plane.item), places.at(_LONG(0), x, places.item)
    run = ir.IntType(4 * bits)
    runs = ir.VectorType(run, LANES)(ir.Undefined)
    for lane in range(LANES):
        place = code.load(code.gep(first_place, [_LONG(lane)]))
        value = code.load(code.bitcast(code.gep(row, [code.zext(place, _LONG)]), run.as_pointer()), align=1)
        runs = code.insert_element(runs, value, _INT(lane))
    words_a_run, samples = run.width // 32, []
    words = code.bitcast(runs, ir.VectorType(_INT, LANES * words_a_run))
    for n in range(4):
        word, shift = divmod(n * bits, 32)
        column = _shuffled(code, words, words, list(range(word, LANES * words_a_run, words_a_run)))
        sample = code.and_(code.lshr(column, _INTS([shift] * LANES)), _INTS([2**bits - 1] * LANES))
        samples.append(code.sitofp(sample, _FLOATS))
    return cgutils.pack_array(code, samples)
