"""Numba kernels with a disk cache that notices every edit and works in a read-only install."""

import functools
import gc
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_LAYERS = ("world", "robots", "route", "mpc")  # each may call the kernels of those before it
_COMPILED_IN = re.compile(rb"\n@(kernel|inlined|allocating_kernel)|np\.dtype\(")

# Barriers are infinite, so the fast-math flags that rule out inf and NaN stay off.
OPTIONS = {
    "fastmath": {"contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
INLINE_OPTIONS = {**OPTIONS, "_nrt": False, "forceinline": True}


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False, nogil=True)


def inlined(function: F) -> F:
    """Compile a small function into the kernels that call it. Python calls it as it is."""
    return cast(F, register_jitable(**INLINE_OPTIONS)(function))


def allocating_kernel(function: F) -> F:
    """Compile a function that creates arrays."""
    return _compile(function, nogil=True)


def bound(function: F, *example: Any) -> F:
    """Return a kernel's machine code for arguments of exactly the example's types.

    Numba otherwise works the types out on every call, which costs more than a rollout does.
    """
    dispatcher: Any = function
    return cast(F, dispatcher.compile(tuple(numba.typeof(argument) for argument in example)))


def _compile(function: F, **options: bool) -> F:
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder  # read once, when the function is wrapped
    try:
        return cast(F, numba.njit(cache=bool(folder), **OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@functools.cache
def _cache_folder(source_folder: Path) -> str | None:
    """Name the cache after all the kernels' source: Numba misses edits to a callee's file."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    layer = source_folder.name
    below = _LAYERS[: _LAYERS.index(layer)] if layer in _LAYERS else _LAYERS
    for folder in (*(_PACKAGE / name for name in below), source_folder):
        for source in (path.read_bytes() for path in sorted(folder.glob("*.py"))):
            if _COMPILED_IN.search(source):
                digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (numba.config.CACHE_DIR, home):
        cache = Path(root, "dual_mode_dwa", digest.hexdigest()[:16])
        if root and _writable(cache):
            return str(cache)
    return None


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _CompileWatcher(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache, and tidies up after it."""

    said = False
    depth = 0  # of kernels that are being compiled for one another

    def on_start(self, started: Any) -> None:
        self.depth += 1
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            logging.getLogger(__package__).warning(
                "Compiling kernels: up to a minute, once. Later starts load them from disk."
            )

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.depth == 0 and ended.data["dispatcher"].py_func.__module__.startswith(__package__):
            gc.collect()  # the compiler's litter is cyclic, and would raise the peak memory


event.register("numba:compile", _CompileWatcher())
