"""How the free search's loops are compiled. None allocates, so threads share no reference counts."""

from typing import cast

import numba

from endowake_jax.jit import Function, compiled


def scalar(function: Function) -> Function:
    """For a loop that Python calls, or one too long to copy into its callers."""
    return compiled(function, _nrt=False, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """For a step that only compiled code calls. It needs no entry from Python and no cache of its own."""
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "error_model": "numpy"}
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **options)(function))
