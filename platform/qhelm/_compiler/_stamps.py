"""Copies of an instruction, made as quickly as Python allows: most of compiling is that."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from qhelm_parameters._instructions import Instruction

Stamp = Callable[[dict[str, Any], int], Instruction]

# Setting a slot through its descriptor takes half the time of `object.__setattr__`.
_set_serial = vars(Instruction)["_serial"].__set__
_set_fields, _set_extra, _set_given, _set_private = (
    vars(BaseModel)[slot].__set__
    for slot in (
        "__dict__",
        "__pydantic_extra__",
        "__pydantic_fields_set__",
        "__pydantic_private__",
    )
)
_new = object.__new__


def stamp_of(original: Instruction) -> Stamp:
    """`original._clone`, for an instruction that is copied many times."""
    kind, extra = type(original), original.__pydantic_extra__
    given, private = original.__pydantic_fields_set__, original.__pydantic_private__

    def stamp(fields: dict[str, Any], serial: int) -> Instruction:
        copy = _new(kind)
        _set_fields(copy, fields)
        _set_serial(copy, serial)
        _set_extra(copy, extra)
        _set_given(copy, given)
        _set_private(copy, private)
        return copy

    return stamp
