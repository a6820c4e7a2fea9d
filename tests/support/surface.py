"""What a program can use of Curveplan, a line each. `python -m support.surface` prints it, to pin a release."""

import ast
import inspect
import re
import tempfile
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

import curveplan
from curveplan.cli import build_parser
from curveplan.jobs.local import LocalPool
from curveplan.web.app import create_app
from curveplan.web.pages.routes import PAGES
from curveplan.web.settings import Settings


def parameters(thing):
    """Such as ["spec", "k=0", "*only=None"], where a star marks a keyword. Only plain defaults are spelled out."""
    if not (inspect.isclass(thing) or inspect.isroutine(thing) or hasattr(thing, "py_func")):
        return None
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        fields = thing.model_fields.items()
        return [f"*{name}{'' if field.is_required() else _default(field.default)}" for name, field in fields]
    try:
        found = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):  # a cached property, or a class that is built in
        return None
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + ("" if p.default is p.empty else _default(p.default))
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def _default(value):
    return f"={value!r}" if isinstance(value, int | float | str | None) and " " not in repr(value) else "=…"


def _defined(body):
    for node in body:
        targets = node.targets if isinstance(node, ast.Assign) else [getattr(node, "target", node)]
        for part in (part for target in targets for part in getattr(target, "elts", [target])):
            if not (name := getattr(part, "name", None) or getattr(part, "id", "_")).startswith("_"):
                yield name, node


def _modules():
    root = Path(curveplan.__file__).parent
    for path in sorted(root.rglob("*.py")):
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
        if "migrations" not in module:
            yield module, ast.parse(path.read_text(encoding="utf-8"))


def _offered():
    """The names that one layer takes from another, whether by name or as an attribute of a module."""
    for module, tree in _modules():
        taken = {
            alias.asname or alias.name: (node.module, alias.name)
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[:2] != module.split(".")[:2]
            for alias in node.names
        }
        yield from taken.values()
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in taken:
                yield ".".join(taken[node.value.id]), node.attr


def python_names():
    """The package's own names, and what its layers offer each other, with the methods of those classes."""
    offered = set(_offered())
    yield from (f"curveplan:{name}" for name in curveplan.__all__)
    for module, tree in _modules():
        for name, node in _defined(tree.body):
            if (module, name) in offered:
                yield f"{module}:{name}"
                members = _defined(node.body) if isinstance(node, ast.ClassDef) else []
                yield from (f"{module}:{name}.{own}" for own, part in members if isinstance(part, ast.FunctionDef))


def resolve(name):
    module, _, path = name.partition(":")
    found = import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def routes_and_flags():
    """Routes with their query and form fields, and commands with their options."""
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Settings(data=Path(folder)), LocalPool(0))
        app.state.lab.engine.dispose()
    schema, found = app.openapi(), {}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            names = [each["name"] for each in operation.get("parameters", []) if each["in"] == "query"]
            if form := operation.get("requestBody", {}).get("content", {}).get("multipart/form-data"):
                names += schema["components"]["schemas"][form["schema"]["$ref"].rpartition("/")[2]]["properties"]
            found[f"{method.upper()}:{path}"] = names
    found |= {f"{method}:{route.path}": [] for router in PAGES for route in router.routes for method in route.methods}
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        found[f"COMMAND:{name}"] = [(action.option_strings or [action.dest])[-1] for action in command._actions]
    return {re.sub(r"\{\w+\}", "{}", key): names for key, names in found.items()}


if __name__ == "__main__":
    for key, names in (routes_and_flags() | {name: parameters(resolve(name)) for name in python_names()}).items():
        print(key, *names or [])
