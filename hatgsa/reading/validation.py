"""Checking a document against a typed schema, and going on after each mistake."""

import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from hatgsa.algebra.formula import parse_bound, parse_number
from hatgsa.errors import InputError, Mistake, closest, shorten, suggest
from hatgsa.reading.document import Document, Key


class Section(BaseModel):
    """A mapping with known keys. Each field's docstring is its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        serialize_by_alias=True,
    )


def _whole_number(value: Any) -> int:
    if isinstance(value, int) or (isinstance(value, str) and value.isdecimal() and len(value) < 30):
        return int(value)
    number = parse_number(value)
    if number != round(number):
        raise Mistake(f"{number:g} is not a whole number")
    return round(number)


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Mistake("needs exactly two numbers", "write [low, high], with decimal points")
    low, high = map(parse_bound, value)
    if low is not None and high is not None and low > high:
        message = f"the low end, {low:g}, is above the high end, {high:g}"
        raise Mistake(message, f"write [{value[1]}, {value[0]}]")
    return low, high


_SCALAR = {"type": ["number", "string"]}
_BOUND = {"type": ["number", "string", "null"]}
_TWO = {"type": "array", "items": _BOUND, "minItems": 2, "maxItems": 2}
_SEVERAL = {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}

Number = Annotated[float, BeforeValidator(parse_number), WithJsonSchema(_SCALAR)]
Whole = Annotated[
    int, BeforeValidator(_whole_number), WithJsonSchema({"type": ["integer", "string"]})
]
Text = Annotated[str, WithJsonSchema(_SCALAR)]
Texts = Annotated[list[str], BeforeValidator(listed), WithJsonSchema(_SEVERAL)]
Interval = Annotated[  # None stands for an open end.
    tuple[float | None, float | None], BeforeValidator(_pair), WithJsonSchema(_TWO)
]

# These tag the branches of a union. Pydantic puts a tag among the keys in an error's location, so
# they start with a character that no key has.
BRANCH, TEXT_BRANCH = "\0", "\0text"

S = TypeVar("S", bound=Section)

_EXPECTED = {
    "string_type": "one value",
    "dict_type": "a mapping of names to values",
    "model_type": "a mapping of keys to values",
    "list_type": "a list",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def validate(
    schema: type[S],
    document: Document,
    data: Any,
    at: Key = (),
    placeholders: Mapping[str, Any] | None = None,
) -> S:
    """Validate `data`, found at the key `at`, and note each mistake in the document.

    Bad entries are left out, so that the caller can look for further mistakes. An entry in one of
    the `placeholders` sections is replaced instead, so that its name is not reported as unknown.
    Raises InputError only if nothing usable is left.
    """
    faulted: set[Key] = set()
    for _ in range(8):
        try:
            return schema.model_validate(data)
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        # An unknown key goes first: it may be the missing one, misspelt.
        unknown = [error for error in errors if error["type"] == "extra_forbidden"]
        for error in reversed(unknown or errors):
            location = tuple(part for part in error["loc"] if not str(part).startswith(BRANCH))
            key = _key_in_file(data, location, error["type"] == "missing")
            if not any(key[:end] in faulted for end in range(len(key) + 1)):
                document.error(at + key, *_explain(schema, key, error))
            if not unknown:
                faulted.add(key)
                faulted.update([key[:-1]] if error["type"] == "missing" and key[:-1] else [])
            _repair(schema, data, key, error["type"], placeholders or {})
    raise InputError(document.problems)


def _key_in_file(data: Any, location: Key, missing: bool) -> Key:
    """Return the part of pydantic's location that the file has, or all of it for a missing key."""
    for depth, part in enumerate(location):
        places = range(len(data)) if isinstance(data, list) else data
        if not isinstance(places, dict | range) or part not in places:
            return location if missing else location[:depth]
        data = data[part]
    return location


def _explain(schema: type[Section], key: Key, error: Any) -> tuple[str, str]:
    """Return the message and hint for one of pydantic's errors, which lies at `key`."""
    kind, value = error["type"], error["input"]
    cause = error.get("ctx", {}).get("error")
    if cause is not None:
        return str(cause), getattr(cause, "hint", "")
    if kind == "extra_forbidden":
        name, allowed = str(key[-1]), _keys_at(schema, key[:-1])
        hint = suggest(name, allowed)
        if value is None and not closest(name, allowed):
            hint = "inside { }, put quotes around text that holds a comma, and use decimal points"
        return f"unknown key '{shorten(name)}'", hint
    if kind == "missing":
        return "is required but missing", ""
    if kind == "literal_error":
        choices = _choices_at(schema, key)
        return f"'{shorten(str(value))}' is not a choice here", suggest(str(value), choices)
    if kind in _EXPECTED:
        shown = "nothing" if value is None else f"'{shorten(str(value))}'"
        return f"expected {_EXPECTED[kind]}, found {shown}", ""
    return error["msg"].replace("Input should", "must"), ""


def _keys_at(schema: type[Section], key: Key) -> list[str]:
    """Return the keys that the schema allows in the mapping at `key`."""
    return [name for annotation in _types_at(schema, key) for name in _fields(annotation)]


def _choices_at(schema: type[Section], key: Key) -> list[str]:
    """Return the literal values that the schema allows at `key`."""
    literals = (x for x in _types_at(schema, key) if typing.get_origin(x) is Literal)
    return [str(choice) for literal in literals for choice in typing.get_args(literal)]


def _types_at(annotation: Any, key: Key) -> Iterator[Any]:
    """Yield each type that `annotation` allows at `key`, with unions taken apart."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (dict, list):
        yield from _types_at(arguments[-1], key[1:])
    elif arguments and origin is not Literal:
        for argument in arguments:
            yield from _types_at(argument, key)
    elif not key:
        yield annotation
    elif field_type := _fields(annotation).get(str(key[0])):
        yield from _types_at(field_type, key[1:])


def _fields(annotation: Any) -> dict[str, Any]:
    """Return the type of each key of a section. Any other type has no keys."""
    if not (isinstance(annotation, type) and issubclass(annotation, Section)):
        return {}
    return {x.alias or name: x.annotation for name, x in annotation.model_fields.items()}


def _repair(
    schema: type[Section], data: Any, key: Key, kind: str, placeholders: Mapping[str, Any]
) -> None:
    """Remove, rename or replace the bad entry at `key`, so that validation can go on."""
    if kind == "missing":
        key = key[:-1]
    if kind != "extra_forbidden" and len(key) > 1 and key[0] in placeholders:
        data[key[0]][key[1]] = placeholders[str(key[0])]
    elif key and _key_in_file(data, key, False) == key:
        for part in key[:-1]:
            data = data[part]
        value = data.pop(key[-1])
        if kind == "extra_forbidden" and value is not None:
            meant = closest(str(key[-1]), _keys_at(schema, key[:-1]))
            if meant:
                data.setdefault(meant, value)
