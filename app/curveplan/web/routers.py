"""Find the routers of a package, so that adding a module is all that it takes to serve its routes."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from fastapi import APIRouter


def routers_in(package: ModuleType) -> list[APIRouter]:
    """The `router` of each module that has one, in the order of the modules' names."""
    names = sorted(found.name for found in iter_modules(package.__path__))
    modules = [import_module(f"{package.__name__}.{name}") for name in names if name != "routes"]
    return [module.router for module in modules if hasattr(module, "router")]
