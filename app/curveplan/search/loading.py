"""Make the kernels ready before anyone waits for them."""

from curveplan.model.spec import CONSTANT, Basis, Factor, Spec, Term
from curveplan.search.drafts import draft
from curveplan.search.proof.bound import lower_bound


def load_kernels() -> None:
    """Load every kernel, compiling those that are not in the cache, by hedging and proving small designs."""
    factor = Factor(name="x", low=0, high=1, basis=Basis(degree=1, breakpoints=7))
    term = Term(factors=["x"], basis=Basis(degree=2, breakpoints=2))
    curvature = Term(factors=["x", "x"], basis=CONSTANT)
    for terms in ([term], [term, curvature]):
        if design := draft(Spec(runs=5, duration=1, factors=[factor], terms=terms, hedge=0.2)):
            lower_bound(design.model, design.matrix)
