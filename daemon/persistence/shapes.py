"""Turns plain JSON data into a value of a declared type, or says that it does not fit."""

from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints


class ShapeError(Exception):
    """The JSON data is not of the declared type."""


def as_shape(data: object, shape: Any) -> Any:
    """Converts JSON data to the type `shape`, or raises ShapeError.

    `shape` is made of NamedTuples, tuples, lists, dicts, unions, literals and JSON's simple types.
    A NamedTuple is read from a list in the order of its fields, or from a dict by their names.
    Data that lacks a field with a default fits, and so does data with more fields, so that a
    record may gain a field from one release to the next.
    """
    origin, arguments = get_origin(shape), get_args(shape)
    if origin in (Union, UnionType):
        return _as_one_of(data, arguments)
    if origin is Literal and data in arguments:
        return data
    if origin is list and isinstance(data, list):
        return [as_shape(each, arguments[0]) for each in data]
    if origin is dict and isinstance(data, dict):
        return {key: as_shape(each, arguments[1]) for key, each in data.items()}
    if origin is tuple and isinstance(data, list) and len(data) == len(arguments):
        return tuple(map(as_shape, data, arguments))
    if hasattr(shape, "_fields") and isinstance(data, list | dict):
        return _as_named_tuple(data, shape)
    if shape in (NoneType, bool, int, float, str) and type(data) is shape:
        return data
    if shape is float and type(data) is int:
        return data
    raise ShapeError


def _as_one_of(data: object, shapes: tuple[Any, ...]) -> Any:
    for shape in shapes:
        try:
            return as_shape(data, shape)
        except ShapeError:
            continue
    raise ShapeError


def _as_named_tuple(data: list[Any] | dict[str, Any], shape: Any) -> Any:
    given = data if isinstance(data, dict) else dict(zip(shape._fields, data, strict=False))
    if any(name not in given and name not in shape._field_defaults for name in shape._fields):
        raise ShapeError
    types = get_type_hints(shape)
    return shape(**{name: as_shape(given[name], types[name]) for name in types if name in given})
