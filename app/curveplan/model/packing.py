"""Typed records that hold arrays, to JSON data and back without loss."""

import base64
import io
import zlib
from functools import cache
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

Record = TypeVar("Record")


def _to_text(array: NDArray[Any]) -> str:
    output = io.BytesIO()
    np.save(output, array, allow_pickle=False)
    return base64.b64encode(zlib.compress(output.getvalue(), 1)).decode()


def _to_array(text: str) -> Any:
    return np.load(io.BytesIO(zlib.decompress(base64.b64decode(text))), allow_pickle=False)


Array = Annotated[NDArray[Any], PlainValidator(_to_array), PlainSerializer(_to_text)]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def to_plain(record: object) -> dict[str, Any]:
    """A dataclass as JSON data."""
    return cast(dict[str, Any], _adapter(cast(Any, type(record))).dump_python(record, mode="json"))


def from_plain(kind: type[Record], data: object) -> Record:
    return cast(Record, _adapter(cast(Any, kind)).validate_python(data))
