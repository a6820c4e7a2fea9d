"""Optimal designs for experiments whose conditions and responses are curves, and their analysis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from curveplan.model.version import __version__
from curveplan.released import forward

if TYPE_CHECKING:
    from curveplan.formats.measurements import Analysis, analyse
    from curveplan.formats.reproducing import reproduce
    from curveplan.formats.sheets import SheetAnalysis, analyse_sheet
    from curveplan.model.design import Design
    from curveplan.model.errors import InputError
    from curveplan.model.spec import Spec
    from curveplan.search.restarts import optimise

__all__ = [
    "Analysis",
    "Design",
    "InputError",
    "SheetAnalysis",
    "Spec",
    "__version__",
    "analyse",
    "analyse_sheet",
    "optimise",
    "reproduce",
]

# Each is imported on first use, since NumPy, SciPy and Numba take a second to load.
_HOMES = {
    "Analysis": "formats.measurements",
    "analyse": "formats.measurements",
    "SheetAnalysis": "formats.sheets",
    "analyse_sheet": "formats.sheets",
    "reproduce": "formats.reproducing",
    "Design": "model.design",
    "InputError": "model.errors",
    "Spec": "model.spec",
    "optimise": "search.restarts",
}

forward()


def __getattr__(name: str) -> Any:
    if name in ("model", "search"):  # so that curveplan.model.spec and the like need no import of their own
        import_module(f"{__name__}.{_HOMES['optimise']}")
        return globals()[name]
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
