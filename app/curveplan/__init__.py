"""Optimal designs for experiments whose conditions and responses are curves."""

from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.model.version import __version__
from curveplan.search.restarts import optimise

__all__ = ["Design", "InputError", "Spec", "__version__", "optimise"]
