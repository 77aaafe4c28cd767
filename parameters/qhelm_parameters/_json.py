"""Bytes to JSON data, with errors that give the place and the cause."""

import json
import re
from typing import Any

import numpy as np

from . import _limits
from ._errors import InputError
from ._text import decode_text

_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_STRINGS = re.compile(_STRING)
_TOKENS = re.compile(rf"({_STRING})(\s*:)?|[{{}}]")
_CONFLICT = re.compile(r"^(<{7}|={7}|>{7})(\s|$)", re.MULTILINE)


class _RepeatedKeyError(Exception):
    pass


def parse_json(content: str | bytes | bytearray, source: str) -> Any:
    """The data in a JSON document. `source` names it in errors."""
    text = decode_text(content, source)
    _check_depth(text, source)
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except _RepeatedKeyError:
        raise InputError(_describe_repeat(text, source)) from None
    except json.JSONDecodeError as error:
        raise InputError(_describe_syntax(text, source, error)) from None
    except ValueError:
        raise InputError(f"{source}: holds an integer with thousands of digits") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise _RepeatedKeyError
    return mapping


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _check_depth(text: str, source: str) -> None:
    skeleton = _STRINGS.sub("", text).encode(errors="replace")
    depth, block = 0, 2**16
    for start in range(0, len(skeleton), block):
        codes = np.frombuffer(skeleton[start : start + block], np.uint8)
        depths = depth + np.cumsum(1 * np.isin(codes, list(b"[{")) - np.isin(codes, list(b"]}")))
        if (too_deep := depths > _limits.NESTING_DEPTH).any():
            line = skeleton.count(b"\n", 0, start + int(too_deep.argmax())) + 1
            raise InputError(
                f"{source}, line {line}: nesting is deeper than the limit of "
                f"{_limits.NESTING_DEPTH} levels"
            )
        depth = int(depths[-1])


def _describe_repeat(text: str, source: str) -> str:
    open_objects: list[dict[str, int]] = []
    for token in _TOKENS.finditer(text):
        if token[0] == "{":
            open_objects.append({})
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in open_objects[-1]:
                inside = ".".join(next(reversed(keys)) for keys in open_objects[:-1])
                return (
                    f"{source}, line {_line(text, token.start())}: the key {key!r} is repeated"
                    f"{' in ' + inside if inside else ''} (first on line "
                    f"{_line(text, open_objects[-1][key])}); remove the duplicate"
                )
            open_objects[-1][key] = token.start()
    return f"{source}: a key is repeated"


def _describe_syntax(text: str, source: str, error: json.JSONDecodeError) -> str:
    if marker := _CONFLICT.search(text):
        return (
            f"{source}, line {_line(text, marker.start())}: git conflict marker "
            f"{marker[1]!r}; finish the merge first"
        )
    if not text.strip():
        return f"{source}: is empty"
    place = f"{source}, line {error.lineno}, column {error.colno}"
    rest = text[error.pos :].rstrip("\0 \t\r\n")
    cut_short = error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+\-\\]*", rest)
    if cut_short and error.msg != "Extra data" and text.lstrip()[0] in "[{":
        return f"{place}: the JSON ends unexpectedly; the file looks truncated"
    return f"{place}: not valid JSON ({error.msg})"
