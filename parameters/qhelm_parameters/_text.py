"""Reading users' files: within a size limit, and in any Unicode encoding."""

import json
from pathlib import Path

from . import _limits
from ._errors import InputError


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the size limit."""
    try:
        if path.stat().st_size <= _limits.FILE_BYTES:
            content = bytearray()
            with path.open("rb") as stream:
                # In blocks, because a pipe or a device reports no size.
                while len(content) <= _limits.FILE_BYTES:
                    if not (block := stream.read(2**16)):
                        return bytes(content)
                    content += block
    except OSError as error:
        raise _unreadable(path, error) from None
    raise _too_large(str(path))


class MissingFileError(InputError, FileNotFoundError):
    """There is no file at a path that was given."""


def _unreadable(path: Path, error: OSError) -> InputError:
    kind = MissingFileError if isinstance(error, FileNotFoundError) else InputError
    return kind(f"{path}: cannot be read: {error.strerror}")


def _too_large(source: str) -> InputError:
    return InputError(f"{source}: is larger than the limit of {_limits.FILE_BYTES >> 20} MiB")


def decode_text(content: str | bytes | bytearray, source: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if len(content) > _limits.FILE_BYTES:
        raise _too_large(source)
    if isinstance(content, str):
        return content.lstrip("\ufeff")
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: is not valid {encoding.upper()} ({error.reason}); "
            "save the file as UTF-8"
        ) from None
