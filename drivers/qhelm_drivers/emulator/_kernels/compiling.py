"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# No kernel allocates. Without Numba's runtime it skips counting references, which would cost more
# than a small step and a third of the compiling.
_OPTIONS = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "reassoc"},
}

# Where this has been tried. A kernel that needed a symbol of the compiler would crash.
_LOADS_WITHOUT_COMPILER = {(0, 68)}

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
"""Numba's cache watches only the file of an entry point, and the values that it closes over.

An entry point that calls into other files closes over this, so that an edit there is seen.
"""


def entry_point(function: F) -> F:
    """Compile a kernel that Python calls, and keep it on disk if any folder is writable."""
    try:
        kernel = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        return cast(F, numba.njit(function, **_OPTIONS))
    if numba.version_info.short in _LOADS_WITHOUT_COMPILER and hasattr(kernel, "_cache"):
        kernel._cache.load_overload = partial(_from_disk, kernel._cache)
    return cast(F, kernel)


def _from_disk(cache: Any, signature: Any, context: Any) -> Any:
    """Load without starting Numba's compiler first, which takes half of a process's first run."""
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def inner(function: F, inline: bool = True) -> F:
    """Compile a kernel that only kernels call. Inlined, it is spared passing its many arrays."""
    kernel = numba.njit(function, no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)
    resolve = kernel.get_call_template
    # Otherwise each constant argument would compile the kernel once more.
    kernel.get_call_template = lambda args, named: resolve(
        tuple(map(numba.types.unliteral, args)), named
    )
    return cast(F, kernel)


def bulky(function: F) -> F:
    """`inner` for a kernel so large that copies of it would slow the compiling."""
    return inner(function, inline=False)
