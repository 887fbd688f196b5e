"""Choose the form that scores a problem, and keep its evaluator for as long as the problem lives."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from ..model.problem import Problem
from ..model.turbine import Curve
from .dispatch import cores
from .fast.evaluator import PairEvaluator
from .fast.pairs import nanoseconds
from .form import Form, Scorer
from .paper.evaluator import PaperEvaluator
from .summed.evaluator import SummedEvaluator

Kept = TypeVar("Kept")

_evaluators: weakref.WeakKeyDictionary[Problem, dict[Any, Any]] = weakref.WeakKeyDictionary()


def form_of(problem: Problem) -> type[PaperEvaluator | SummedEvaluator]:
    """The form that scores the problem. Nothing is prepared, so asking is free."""
    return PaperEvaluator if problem.summed is None else SummedEvaluator


def evaluator(problem: Problem, curve: Curve = "exact", dtype: DTypeLike = np.float64) -> Form:
    """The problem made ready in the form that scores it."""
    form: Callable[[Problem, Curve, DTypeLike], Form] = form_of(problem)
    return _kept(form, problem, curve, dtype)


def scorer(problem: Problem, curve: Curve, dtype: DTypeLike, fast: bool) -> Scorer:
    """What finds the power of batches: the sweep, or if `fast` the pairs, in the form that has them."""
    if fast and form_of(problem) is SummedEvaluator:
        return _kept(_by_pairs, problem, curve, dtype)
    return evaluator(problem, curve, dtype)


def seconds_saved(problem: Problem, turbines: float, curve: Curve, dtype: DTypeLike) -> float:
    """About how much sooner `fast` scores one layout of a long batch."""
    by_pairs = scorer(problem, curve, dtype, fast=True)
    if not isinstance(by_pairs, PairEvaluator):
        return 0.0
    pairs_ns, sweep_ns = nanoseconds(by_pairs.model, by_pairs.slots, turbines)
    return float(sweep_ns - pairs_ns) * 1e-9 / cores()


def paper_evaluator(problem: Problem, curve: Curve = "exact") -> PaperEvaluator:
    """The evaluator of the kernel's α, β, γ and ρ, whichever form scores the problem."""
    return _kept(PaperEvaluator, problem, curve, np.float64)


def summed_evaluator(problem: Problem, curve: Curve = "exact") -> SummedEvaluator:
    """The evaluator for what only the summed form can do, such as a gradient."""
    if not form_of(problem).continuous:
        raise InputError(
            "this problem is scored in the paper form, which rounds turbines to cells and so has no "
            "gradient in position; use a site in metres and a fitted kernel, as with wake=ew.Fit()"
        )
    return _kept(SummedEvaluator, problem, curve, np.float64)


def _by_pairs(problem: Problem, curve: Curve, dtype: DTypeLike) -> PairEvaluator:
    return PairEvaluator(_kept(SummedEvaluator, problem, curve, dtype))


def _kept(
    form: Callable[[Problem, Curve, DTypeLike], Kept], problem: Problem, curve: Curve, dtype: DTypeLike
) -> Kept:
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise InputError(f"dtype is {np.dtype(dtype)}; choose float64 or float32")
    known: dict[Any, Kept] = _evaluators.setdefault(problem, {})
    key = form, curve, np.dtype(dtype)
    if key not in known:
        known[key] = form(problem, curve, dtype)
    return known[key]
