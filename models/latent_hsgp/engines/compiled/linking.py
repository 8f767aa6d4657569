"""Compile a kernel as far as LLVM IR, and leave the rest to the entry point that calls it.

Numba optimises each function, together with all that it calls, and turns them into machine code.
A kernel four calls deep is so compiled five times, though only the entry point's copy ever runs.

That takes private parts of Numba. Where they are not as expected, both decorators fall back to
plain ``njit``, which compiles the same code more slowly.
"""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import njit, types

try:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
except ImportError:
    JITCodeLibrary = Compiler = object  # type: ignore[assignment, misc]

_SHARED = ("batches", "eigen", "linalg", "linking", "packing", "simd")
#: With any other release of Numba, a trial compilation has to succeed first.
_TESTED_RELEASE = "0.68."
#: The private methods that are overridden or called.
_PRIVATE = (
    (JITCodeLibrary, "_optimize_final_module _finalize_final_module _ensure_finalized"),
    (JITCodeLibrary, "get_pointer_to_function codegen enable_object_caching"),
    (Compiler, "compile_extra"),
    (llvm, "create_pipeline_tuning_options create_pass_builder"),
)


class _Unexecuted(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """Numba would store a pointer to the function's Python globals in its machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnly(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unexecuted(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Rolled(JITCodeLibrary):
    """Code optimised once, with its loops left rolled: they are short, and vectorised by hand."""

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _EntryPoint(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Rolled(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


def _linked(function: Any, **options: Any) -> Any:
    compiled = njit(pipeline_class=_LinkOnly, **options)(function)
    # Or each constant argument, such as True, would get a copy of the function to itself.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, named: resolve(
        tuple(map(types.unliteral, args)), named
    )
    return compiled


def can_link() -> bool:
    """Whether this Numba has the private methods that are needed, and they work."""
    if not all(hasattr(owner, name) for owner, names in _PRIVATE for name in names.split()):
        return False
    if numba.__version__.startswith(_TESTED_RELEASE):
        return True
    try:
        double = _linked(lambda value: 2 * value, no_cpython_wrapper=True, no_cfunc_wrapper=True)
        return bool(njit(pipeline_class=_EntryPoint)(lambda value: double(value) + 1)(3) == 7)
    except Exception:
        return False


_LINKING = can_link()


def entry_point(function: Any) -> Any:
    """``njit`` for a function that Python calls, and that calls kernels. It is cached."""
    pipeline = {"pipeline_class": _EntryPoint} if _LINKING else {}
    return njit(cache=True, nogil=True, no_cfunc_wrapper=True, **pipeline)(function)


def link_only(**options: Any) -> Callable[[Any], Any]:
    """``njit`` for a function that only compiled functions call."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return lambda function: _linked(function, **options) if _LINKING else njit(**options)(function)


def source_digest(paths: Iterable[Path], constants: object = ()) -> int:
    """A digest of these files, of the shared tools, and of constants from elsewhere.

    Numba checks a cached function against its own file and the values it closes over, but not
    against the files of the functions it calls. Closing over their digest covers those too.
    """
    shared = [Path(__file__).with_stem(name) for name in _SHARED]
    sources = b"".join(path.read_bytes() for path in (*paths, *shared)) + repr(constants).encode()
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
