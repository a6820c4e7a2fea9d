"""Make the kernels ready before anyone waits for them, compiling those that are not in the cache.

Any kernel that is not yet loaded is compiled when it is first called, so a worker can start with just the first.
"""

from curveplan.model.spec import CONSTANT, Basis, Factor, Spec, Term
from curveplan.search.hedge import candidates_from
from curveplan.search.problem import Problem, problem_of
from curveplan.search.proof.bound import lower_bound
from curveplan.search.restarts import plan_chain, search


def load_kernels() -> None:
    """Load every kernel, by searching, hedging and proving small designs."""
    load_later_kernels()
    load_first_kernel()


def load_first_kernel() -> None:
    """The search without limits, which is all that most first designs need."""
    _search(_small_problem())


def load_later_kernels() -> None:
    """Those of the hedge, the proof and the search under limits, in the order in which people tend to need them."""
    design = search(problem := _small_problem(), [0], None)
    candidates_from(problem, design, [0], 0, ())
    lower_bound(design.model, design.matrix)
    _search(_small_problem(max_rise=1))
    curved = search(_small_problem(Term(factors=["x", "x"], basis=CONSTANT)), [0], None)
    lower_bound(curved.model, curved.matrix)


def _search(problem: Problem) -> None:
    search(problem, [0], plan_chain(problem, 0, most=0))


def _small_problem(*further: Term, max_rise: float | None = None) -> Problem:
    factor = Factor(name="x", low=0, high=1, basis=Basis(degree=1, breakpoints=7), max_rise=max_rise)
    terms = [Term(factors=["x"], basis=Basis(degree=2, breakpoints=2)), *further]
    return problem_of(Spec(runs=5, duration=1, factors=[factor], terms=terms, hedge=0.2).model_dump_json())
