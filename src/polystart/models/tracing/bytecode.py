"""What a function's code can reach outside itself, read from its instructions.

Only listed instructions and attributes pass, so whatever a later Python adds is refused. Code that
passes imports nothing, raises and catches nothing, assigns to no outer name and to no attribute,
and loops only with `for`.
"""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from polystart.models.tracing.refusal import UntraceableError

_ATTRIBUTES = frozenset(
    {"T", "shape", "size", "ndim", "reshape", "ravel", "flatten", "copy", "astype", "append"}
    | {"sum", "mean", "std", "var", "min", "max", "cumsum", "dot", "clip"}
)
"""Of anything but a module. None of them writes to a read-only array or leads to other objects."""
_INSTRUCTIONS = frozenset(
    {"RESUME", "NOP", "EXTENDED_ARG", "POP_TOP", "PUSH_NULL", "COPY", "SWAP"}
    | {"LOAD_CONST", "LOAD_FAST", "LOAD_FAST_CHECK", "LOAD_FAST_AND_CLEAR", "LOAD_FAST_LOAD_FAST"}
    | {"STORE_FAST", "STORE_FAST_LOAD_FAST", "STORE_FAST_STORE_FAST", "DELETE_FAST"}
    | {"LOAD_GLOBAL", "LOAD_DEREF", "STORE_DEREF", "LOAD_ATTR", "LOAD_METHOD"}
    | {"UNARY_POSITIVE", "UNARY_NEGATIVE", "UNARY_NOT", "UNARY_INVERT", "TO_BOOL"}
    | {"BINARY_OP", "COMPARE_OP", "CONTAINS_OP"}
    | {"BINARY_SUBSCR", "BINARY_SLICE", "STORE_SUBSCR", "STORE_SLICE", "BUILD_SLICE"}
    | {"BUILD_TUPLE", "BUILD_LIST", "LIST_APPEND", "LIST_EXTEND", "LIST_TO_TUPLE"}
    | {"UNPACK_SEQUENCE", "UNPACK_EX", "BUILD_MAP", "BUILD_CONST_KEY_MAP", "DICT_MERGE"}
    | {"PRECALL", "KW_NAMES", "CALL", "CALL_KW", "CALL_FUNCTION_EX"}
    | {"MAKE_FUNCTION", "SET_FUNCTION_ATTRIBUTE", "MAKE_CELL", "LOAD_CLOSURE", "COPY_FREE_VARS"}
    | {"RETURN_VALUE", "RETURN_CONST", "RETURN_GENERATOR", "YIELD_VALUE"}
    | {"GET_ITER", "FOR_ITER", "END_FOR", "JUMP_FORWARD", "JUMP_BACKWARD"}
    | {"JUMP_IF_TRUE_OR_POP", "JUMP_IF_FALSE_OR_POP", "JUMP_BACKWARD_NO_INTERRUPT"}
    | {
        f"POP_JUMP{direction}_IF_{test}"
        for direction in ("", "_FORWARD", "_BACKWARD")
        for test in ("TRUE", "FALSE", "NONE", "NOT_NONE")
    }
    | {"BEFORE_WITH", "PUSH_EXC_INFO", "WITH_EXCEPT_START", "POP_EXCEPT", "RERAISE"}
    | {"INTRINSIC_UNARY_POSITIVE", "INTRINSIC_LIST_TO_TUPLE", "INTRINSIC_STOPITERATION_ERROR"}
)
_JUMPS = frozenset(dis.hasjrel)
_END_OF_WITH = ("POP_EXCEPT", "POP_TOP", "POP_TOP")
"""A jump that only these lead to follows a swallowed exception, and none is ever swallowed."""
_REMEMBERED = 256


class Path(NamedTuple):
    """An outer name, and the attributes that are taken of it at once, as in `np.exp`."""

    is_global: bool
    name: str
    attributes: tuple[str, ...]


@lru_cache(_REMEMBERED)
def outer_paths(code: CodeType) -> frozenset[Path]:
    """Those of the functions defined within it too."""
    instructions = list(dis.get_instructions(code))
    _require_plain(code, instructions)
    found = set(_paths(instructions))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            found |= outer_paths(constant)
    own = {path for path in found if not path.is_global and path.name not in code.co_freevars}
    for path in own:
        require_harmless(path.attributes)
    return frozenset(found - own)


def require_harmless(attributes: tuple[str, ...]) -> None:
    if not _ATTRIBUTES.issuperset(attributes):
        raise UntraceableError(f"the attribute {'.'.join(attributes)}")


def _require_plain(code: CodeType, instructions: list[dis.Instruction]) -> None:
    if not set(code.co_cellvars).isdisjoint(code.co_freevars):
        raise UntraceableError("one name for an inner and an outer variable")
    loops: set[int] = set()
    following = ""
    for one in reversed(instructions):
        name = one.argrepr if one.opname == "CALL_INTRINSIC_1" else one.opname
        if name not in _INSTRUCTIONS:
            raise UntraceableError(f"the instruction {name}")
        if name == "STORE_DEREF" and one.argval in code.co_freevars:
            raise UntraceableError(f"an assignment to the outer {one.argval}")
        if name == "PUSH_EXC_INFO" and following != "WITH_EXCEPT_START":
            raise UntraceableError("a try statement")
        following = following if name == "EXTENDED_ARG" else name
        if following == "FOR_ITER":
            loops.add(one.offset)
    before: tuple[str, ...] = ()
    for one in instructions:
        before = () if one.is_jump_target else before
        is_back = one.opcode in _JUMPS and one.argval <= one.offset
        if is_back and one.argval not in loops and before != _END_OF_WITH:
            raise UntraceableError("a while loop")
        before = before if one.opname == "EXTENDED_ARG" else (*before[-2:], one.opname)


def _paths(instructions: list[dis.Instruction]) -> Iterator[Path]:
    path = None
    for one in instructions:
        is_attribute = one.opname in {"LOAD_ATTR", "LOAD_METHOD"}
        # After a jump, the attribute may be taken of something else.
        if path and (one.is_jump_target or not (is_attribute or one.opname == "EXTENDED_ARG")):
            yield path
            path = None
        if one.opname in {"LOAD_GLOBAL", "LOAD_DEREF"}:
            path = Path(one.opname == "LOAD_GLOBAL", one.argval, ())
        elif is_attribute and path:
            path = path._replace(attributes=(*path.attributes, one.argval))
        elif is_attribute:
            require_harmless((one.argval,))
