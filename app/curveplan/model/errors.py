"""Refusals of bad input: where the fault is, its cause and its remedy."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

Location = tuple[str | int, ...]
Parsed = TypeVar("Parsed", bound=BaseModel)

_WORDING = {
    "missing": "{field} is required: fill it in.",
    "extra_forbidden": "“{key}” is not a known key. Check its spelling, or remove it.",
    "less_than_equal": "{field} can be at most {le}. Use a smaller value.",
    "greater_than_equal": "{field} must be at least {ge}.",
    "greater_than": "{field} must be more than {gt}.",
    "finite_number": "{field} must be an ordinary number, not NaN or infinity.",
    "float_parsing": "{field} must be a number, such as 12 or 0.5.",
    "float_type": "{field} must be a number, such as 12 or 0.5.",
    "int_parsing": "{field} must be a whole number.",
    "int_type": "{field} must be a whole number.",
    "int_from_float": "{field} must be a whole number.",
    "literal_error": "{field} must be {expected}.",
    "too_long": "{field} can hold at most {max_length} entries. Remove some.",
    "too_short": "{field} needs at least {min_length}. Add some.",
    "string_too_long": "{field} can have at most {max_length} characters. Shorten it.",
    "string_too_short": "{field} cannot be empty: fill it in.",
    "string_pattern_mismatch": "{field} holds a line break or a control character. Retype it as plain text.",
    "value_error": "{error}",
    "json_invalid": "The body is not valid JSON: {error}.",
}


class Fault(NamedTuple):
    """One thing that is wrong, at a path of keys and list positions."""

    loc: Location
    msg: str


class InputError(ValueError):
    """Input that cannot work. The message is written for the person who gave it."""

    def __init__(self, message: str, *loc: str | int, more: Iterable[Fault] = ()) -> None:
        self.faults = [Fault(loc, message), *more]
        super().__init__(" ".join(fault.msg for fault in self.faults))

    @classmethod
    def of(cls, faults: list[Fault]) -> "InputError":
        return _restored(cls, (" ".join(fault.msg for fault in faults),), {"faults": list(faults)})

    def within(self, *prefix: str | int) -> "InputError":
        """The same faults, located inside a larger document."""
        faults = [Fault((*prefix, *fault.loc), fault.msg) for fault in self.faults]
        return _restored(type(self), self.args, vars(self) | {"faults": faults})

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), self.args, vars(self))


def _restored(kind: type[InputError], args: tuple[Any, ...], state: dict[str, Any]) -> InputError:
    """An error made without its constructor, whose arguments differ from one subclass to the next."""
    error = kind.__new__(kind, *args)
    vars(error).update(state)
    return error


def reword(errors: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """Pydantic's errors in plain words. Union branches are tagged `<like this>` and left out of the path."""
    faults = []
    for error in errors:
        loc = tuple(part for part in error["loc"] if not str(part).startswith("<"))
        key = next((part for part in reversed(loc) if isinstance(part, str)), "input")[:60]
        field = key.replace("_", " ").capitalize()
        context = {name: f"{v:g}" if isinstance(v, float) else v for name, v in error.get("ctx", {}).items()}
        wording = _WORDING.get(error["type"], "{field}: {msg}.")
        faults.append(Fault(loc, wording.format(**context | {"field": field, "key": key, "msg": error["msg"]})))
    return faults[:20]


def parse(kind: type[Parsed], data: object) -> Parsed:
    """Validate `data` as a `kind`, raising InputError."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise InputError.of(reword(error.errors())) from None
