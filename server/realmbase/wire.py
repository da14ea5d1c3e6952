"""JSON from callers: decoding within limits, and checking its shape."""

import math
import re
from codecs import BOM_UTF8
from typing import Any, TypeVar

import msgspec

from realmbase.errors import Invalid, ParseError

T = TypeVar("T")

_CULPRIT = re.compile(r"(?:field `|`\$\.)([^`]+)`")


class LongNumber(float):
    """A number written with more digits than a float holds. Exact kinds read `text` instead."""

    text: str


def _number(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError("number out of range")
    if len(text) > 15:
        number = LongNumber(number)
        number.text = text
    return number


def _plain(value: Any) -> float:
    if isinstance(value, LongNumber):
        return float(value)
    raise NotImplementedError(f"{type(value)} is not JSON")


encode = msgspec.json.Encoder(enc_hook=_plain).encode
#: For JSON that this server wrote. Callers' JSON goes through `parse_json`.
decode = msgspec.json.Decoder().decode
_decode_exactly = msgspec.json.Decoder(float_hook=_number).decode


class Shape(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The base of request bodies with a fixed set of keys."""


def to_text(value: Any) -> str:
    return encode(value).decode()


def parse_json(data: bytes | str, max_depth: int, what: str = "The body") -> Any:
    if isinstance(data, str):
        data = data.encode(errors="surrogatepass")
    too_deep = f"{what} nests more than {max_depth} levels deep. Flatten it."
    try:
        value = _decode_exactly(data.removeprefix(BOM_UTF8))
    except RecursionError:
        raise Invalid(too_deep) from None
    except (msgspec.DecodeError, ValueError) as error:
        raise ParseError(f"{what} is not valid UTF-8 JSON: {error}.") from None
    if data.count(b"[") + data.count(b"{") > max_depth and _deeper_than(value, max_depth):
        raise Invalid(too_deep)
    return value


def _deeper_than(value: Any, levels: int) -> bool:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(levels):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) is dict or type(child) is list
        ]
    return bool(level)


def convert(value: Any, shape: type[T], what: str = "The body") -> T:
    """Decoded JSON as `shape`, or a 400 that names the key at fault."""
    try:
        return msgspec.convert(value, shape)
    except msgspec.ValidationError as error:
        problem = str(error)[:300]
        culprit = _CULPRIT.search(problem)
        fields = {culprit[1]: problem} if culprit else None
        raise Invalid(f"{what} has the wrong shape: {problem}.", fields) from None
