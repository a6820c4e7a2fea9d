"""One posterior for an average of models. It keeps draws from them, since their average is far from normal."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from curveplan.inference.averaging import Average
from curveplan.inference.doses import IS_TRIED
from curveplan.inference.estimation import coefficients_of
from curveplan.inference.links import scale_of, to_response
from curveplan.inference.posterior import DRAWS, Posterior, posterior_of
from curveplan.model.arrays import Floats

# The draws have allowed for the variances' errors already, so what is left is about normal.
_FREEDOM = 30.0
# The shapes that are drawn are kept as at most this many principal components.
_DOSES = 9


def _drawn(average: Average, count: int) -> tuple[dict[str, Floats], Floats]:
    """In opposite pairs: for each role the effect, shape (count, s functions, settings), and the runs' own values."""
    _, variances, means, _ = average.means
    rng, shares = np.random.default_rng(0), softmax(average.all_logs.ravel()).cumsum()
    picks = np.searchsorted(shares, (np.arange(count // 2) + 0.5) / (count // 2) * shares[-1]).repeat(2)
    chosen, variance, size = np.unravel_index(picks, average.all_logs.shape)

    def normal(rows: int, columns: int) -> Floats:
        return np.asarray(np.kron(rng.standard_normal((rows // 2, columns)), [[1], [-1]]), dtype=float)

    effects: dict[str, Floats] = {}
    explained = np.zeros((count, len(means)))
    for k in np.unique(chosen):
        own, model, (_, directions, centres, spreads) = chosen == k, average.models[k], average.solved[k]
        at, part = (variance[own], size[own]), model.part
        along = centres[at] + np.sqrt(spreads[at]) * normal(own.sum(), centres.shape[-1])
        gamma = (directions[at[0]] @ along[:, :, None])[:, :, 0]
        explained[own] = gamma @ average.columns[k].T
        assert part.doses is not None
        by_dose = gamma.reshape(len(gamma), -1, part.along_s.count) * model.spread
        if part.role not in effects:
            effects[part.role] = np.zeros((count, part.along_s.count, len(IS_TRIED)), np.float32)
        effects[part.role][own] = by_dose.transpose(0, 2, 1) @ part.doses.values
    share = average.grid[0][variance, None] / (average.grid[0][variance, None] + variances)
    return effects, explained + share * (means - explained) + np.sqrt(share * variances) * normal(count, len(means))


def _weights(average: Average, runs: Floats, others: Floats) -> Floats:
    """A cell in which none or all were counted bounds its mean on one side, which its normal stand-in does not.

    So each draw is weighted by the ratio of the two likelihoods, tempered until a tenth of the draws still count.
    """
    fitted, cells, kind = average.fitted, average.fitted.cells, average.fitted.layout.options.response_kind
    is_end = (cells.mean == 0) | (cells.mean == 1) & (kind == "proportion")
    logs, working, structure = np.zeros(len(runs)), fitted.working, fitted.structure
    if kind in ("count", "proportion") and working.variance is not None:
        standard = (runs @ average.means[0].T)[:, cells.run[is_end]] + others @ average.rest.problem.x[cells.present][
            is_end
        ].T
        linear = structure.centre + structure.spread * standard
        missed = abs(to_response(structure.hazard or scale_of(fitted.layout.options), linear) - cells.mean[is_end])
        own = (
            (-missed if kind == "count" else np.log1p(-missed.clip(0, 0.999))) * cells.size[is_end] / working.dispersion
        )
        logs = (own + np.minimum((linear - working.y[is_end]) ** 2 / working.variance[is_end] / 2, 2)).sum(axis=1)
    while (softmax(logs) ** 2).sum() > 10 / len(logs):
        logs = 0.7 * logs
    return np.asarray(softmax(logs))


def _in_components(effects: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """A table of doses, and each role's draws as their coefficients: shape (draws, doses × s functions)."""
    flat = np.vstack([own.reshape(-1, len(IS_TRIED)) for own in effects.values()])
    flat = flat[flat.any(axis=1)].astype(float)
    squares = flat.T @ flat[:, IS_TRIED]
    sizes, directions = np.linalg.eigh(squares[IS_TRIED])
    kept = sizes > max(1e-6 * sizes[-1], sizes[-_DOSES - 1])
    directions, sizes = directions[:, kept] / np.sqrt(IS_TRIED.sum()), sizes[kept] / IS_TRIED.sum()
    found = {
        role: (own[:, :, IS_TRIED] @ directions).transpose(0, 2, 1).reshape(len(own), -1)
        for role, own in effects.items()
    }
    return (squares @ directions / sizes).T, found


def mixture_of(average: Average) -> Posterior:
    fitted, rest = average.fitted, average.rest
    effects, runs = _drawn(average, DRAWS if fitted.working.variance is None else 2 * DRAWS)
    others = rest.coefficients - runs @ average.means[3].T
    shares = _weights(average, runs, others).cumsum()
    picks = np.searchsorted(shares, (np.arange(DRAWS) + 0.5) / DRAWS * shares[-1])
    tables, by_role = _in_components({role: own[picks] for role, own in effects.items()})
    parts = {model.part.role: model.part for model in average.models if model.part.role in effects}
    added = [replace(part, doses=replace(part.doses, values=tables)) for part in parts.values() if part.doses]
    first, spans = posterior_of(fitted), rest.problem.spans
    drawn = {part.name: by_role[part.role] for part in added}
    drawn |= {name: others[picks, spans[name]] for name in coefficients_of(rest) if name in first.coefficients}

    centred = (whole := np.hstack(list(drawn.values()))) - whole.mean(axis=0)
    sizes, directions = np.linalg.eigh(centred.T @ centred / DRAWS)
    kept = sizes > 1e-8 * sizes[-1]
    sizes, directions, known = np.sqrt(sizes[kept]), directions[:, kept], rest.covariance_root
    pieces = np.split(directions * sizes, np.cumsum([own.shape[1] for own in drawn.values()])[:-1])
    roots = {
        name: np.hstack([own, known[spans[name]] if name in spans else np.zeros((len(own), len(known)))]).astype(
            np.float32
        )
        for name, own in zip(drawn, pieces, strict=True)
    }
    return replace(
        first,
        structure=replace(first.structure, parts=[p for p in first.structure.parts if p.term != average.term] + added),
        coefficients={name: own.mean(axis=0) for name, own in drawn.items()},
        roots=roots,
        freedom=_FREEDOM,
        scores=(centred @ directions / sizes).T.astype(np.float16),
    )
