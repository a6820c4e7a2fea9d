"""Make the kernels ready before anyone waits for them, compiling those that are not in the cache."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from curveplan.model.spec import CONSTANT, Basis, Factor, Spec, Term
from curveplan.search.hedge import candidates_from
from curveplan.search.problem import Problem, problem_of
from curveplan.search.proof.bound import lower_bound
from curveplan.search.restarts import plan_chain, search


def load_kernels() -> None:
    """Load every kernel, by searching, hedging and proving small designs."""
    with _uncollected():
        problem = _small_problem()
        search(problem, [0], plan_chain(problem, 0, most=0))
    load_later_kernels()


def load_later_kernels() -> None:
    """Those of the hedge and the proof: about half, which one process can compile while another does the rest."""
    with _uncollected():
        design = search(problem := _small_problem(), [0], None)
        candidates_from(problem, design, [0], 0, ())
        lower_bound(design.model, design.matrix)
        curved = search(_small_problem(Term(factors=["x", "x"], basis=CONSTANT)), [0], None)
        lower_bound(curved.model, curved.matrix)


def _small_problem(*further: Term) -> Problem:
    factor = Factor(name="x", low=0, high=1, basis=Basis(degree=1, breakpoints=7))
    terms = [Term(factors=["x"], basis=Basis(degree=2, breakpoints=2)), *further]
    return problem_of(Spec(runs=5, duration=1, factors=[factor], terms=terms, hedge=0.2).model_dump_json())


@contextmanager
def _uncollected() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage among them takes a twelfth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
