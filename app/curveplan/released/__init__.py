"""Where the names of earlier releases are now. Nothing else in Curveplan imports them by their old names.

The other modules here adapt old signatures, and load only when an old name is used.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# A whole "module", or one "module:name", and its home now. A name's home needs ":name" only if that has changed too.
MOVED = {
    "analysis.advice": "analysis.quality.advice",
    "analysis.alternatives": "analysis.quality.alternatives",
    "analysis.answer": "analysis.words.answer",
    "analysis.cautions": "analysis.words.cautions",
    "analysis.caveats": "analysis.paper.warnings",
    "analysis.conclusions": "analysis.words.conclusion",
    "analysis.estimator": "analysis.paper.estimator",
    "analysis.fit": "analysis.paper.result",
    "analysis.fitting": "analysis.paper.fitting",
    "analysis.loggers": "analysis.quality.loggers",
    "analysis.next_round": "analysis.planning.next_round",
    "analysis.occupancy": "analysis.quality.occupancy",
    "analysis.organisms": "analysis.planning.cultures",
    "analysis.phrases": "analysis.words.phrases",
    "analysis.power": "analysis.planning.sizes",
    "analysis.power_answer": "analysis.planning.prospects",
    "analysis.power_curve": "analysis.planning.power_curve",
    "analysis.precision": "analysis.quality.precision",
    "analysis.questions": "analysis.words.questions",
    "analysis.rehearsal": "analysis.paper.rehearsal",
    "analysis.scenarios": "analysis.planning.expectations",
    "analysis.simulation": "analysis.paper.scenario",
    "analysis.smoothing": "analysis.paper.smoothing",
    "analysis.tables": "analysis.quality.tables",
    "analysis.trials": "analysis.planning.trials",
    "analysis.words.cautions:methods": "analysis.words.methods",
    "formats.reading.blocks": "formats.reading.tables.blocks",
    "formats.reading.cells": "formats.reading.files.cells",
    "formats.reading.dating": "formats.reading.entries.dating",
    "formats.reading.encodings": "formats.reading.files.encodings",
    "formats.reading.grid": "formats.reading.tables.grid",
    "formats.reading.headings": "formats.reading.notation.headings",
    "formats.reading.known": "formats.reading.columns",
    "formats.reading.columns:assign_columns": "formats.reading.roles.layout:layout_of",
    "formats.reading.columns:guess_columns": "released.reading",
    "formats.reading.tables.grid:read_grid": "released.reading",
    "formats.reading.entries.timing:heading_minutes": "released.reading",
    "formats.reading.files.sources:sheets_of": "released.reading",
    "formats.reading.histories:read_history": "released.reading",
    "formats.reading.keys:group_codes": "formats.reading.tables.columns",
    "formats.reading.tables.grid:MISSING": "formats.reading.notation.headings",
    "formats.reading.tables.grid:CellError": "formats.reading.tables.columns",
    "formats.reading.keys:is_unit_column": "formats.reading.roles.quantities",
    "formats.reading.purposes:Responses": "formats.reading.responses",
    "formats.reading.purposes:likely_kind": "formats.reading.responses",
    "formats.reading.purposes:read_responses": "formats.reading.responses",
    "formats.reading.labels": "formats.reading.roles.labels",
    "formats.reading.numbers": "formats.reading.notation.numbers",
    "formats.reading.outcomes": "formats.reading.notation.outcomes",
    "formats.reading.pieces": "formats.reading.entries.pieces",
    "formats.reading.quantities": "formats.reading.roles.quantities",
    "formats.reading.repairs": "formats.reading.tables.repairs",
    "formats.reading.rows": "formats.reading.entries.rows",
    "formats.reading.selection": "formats.reading.entries.selection",
    "formats.reading.series": "formats.reading.entries.series",
    "formats.reading.sources": "formats.reading.files.sources",
    "formats.reading.times": "formats.reading.notation.times",
    "formats.reading.timing": "formats.reading.entries.timing",
    "formats.reading.values": "formats.reading.entries.values",
    "formats.reading.workbooks": "formats.reading.files.workbooks",
    "model.limits:Room": "model.feasible:FeasibleSet",
    "model.limits:random_runs": "model.feasible",
    "model.limits:room_of": "model.limits:feasible_set",
    "model.limits:rooms_of": "model.limits:feasible_sets",
    "model.steps:random_steps": "model.feasible:_random_steps",
    "search.hedge:Offer": "search.hedge:Candidate",
    "search.hedge:offers_from": "search.hedge:candidates_from",
    "analysis.planning.next_round:sampling_of": "analysis.planning.learnt",
    "jobs.worker:help_compile": "jobs.worker:warm",
    "search.kernels.jit:inlined": "search.kernels.jit:inner",
    "search.kernels.jit:merged": "search.kernels.jit:inner",
    "search.proof.caps:cap_ceiling": "search.proof.caps:cap_bound",
    "search.proof.ceilings": "search.proof.upper_bounds",
    "search.proof.upper_bounds:ceiling": "search.proof.upper_bounds:upper_bound",
    "search.proof.upper_bounds:cone_ceiling": "search.proof.upper_bounds:cone_bound",
    "search.proof.upper_bounds:corner_ceiling": "search.proof.upper_bounds:corner_bound",
    "search.proof.upper_bounds:semidefinite_ceiling": "search.proof.upper_bounds:semidefinite_bound",
}


def _moved_name(module: str, name: str) -> Any:
    if (home := MOVED.get(f"{module.removeprefix('curveplan.')}:{name}")) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    place, _, renamed = home.partition(":")
    return getattr(import_module(f"curveplan.{place}"), renamed or name)


class _Forwarder(MetaPathFinder, Loader):
    """Imports a moved module as its successor, and lets one that has lost names, or is gone, look them up."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        own = name.removeprefix("curveplan.")
        if own == name or not any(key.partition(":")[0] == own for key in MOVED):
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader_state, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        name, spec = module.__name__, module.__spec__
        if home := MOVED.get(name.removeprefix("curveplan.")):
            sys.modules[name] = import_module(f"curveplan.{home}")
            return
        vars(module)["__getattr__"] = partial(_moved_name, name)
        if spec and spec.loader_state:
            module.__loader__ = spec.loader = spec.loader_state
            spec.loader_state.exec_module(module)


def forward() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Forwarder())
