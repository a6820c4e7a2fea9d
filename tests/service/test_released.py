"""Programs written against a release keep working: nothing that it offered is renamed, moved or newly required."""

from importlib import import_module
from pathlib import Path

import pytest

from curveplan import Spec, __version__, released
from support import surface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("surface-*.txt"))


def still_takes(old, new):
    """Positions and defaults are kept, and what is new has a default."""
    (old, old_order), (new, new_order) = map(by_name, (old, new))
    return (
        new_order[: len(old_order)] == old_order
        and all(name in new and default in ("", new[name]) for name, default in old.items())
        and all(default for name, default in new.items() if name not in old)
    )


def by_name(parameters):
    defaults = dict(each.partition("=")[::2] for each in parameters)
    return {name.lstrip("*"): text for name, text in defaults.items()}, [name for name in defaults if name[0] != "*"]


def test_what_counts_as_a_break():
    changes = ["a b=1 c=2", "a=0 b=1", "b=1 a", "a b=2", "a *b=1", "a b=1 *c", "a"]
    assert [new for new in changes if still_takes(["a", "b=1"], new.split())] == changes[:2]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_everything_that_a_release_offered_is_still_there(release):
    served, broken = surface.routes_and_flags(), []
    # A default that is the running version moves on with it.
    listed = release.read_text(encoding="utf-8").replace(repr(release.stem.partition("-")[2]), repr(__version__))
    for name, *old in map(str.split, listed.splitlines()):
        if not name.startswith("curveplan"):
            broken += [name] * (name not in served or not set(old) <= set(served[name]))
            continue
        try:
            new = surface.parameters(surface.resolve(name))
        except (ImportError, AttributeError):
            broken.append(name)
        else:
            broken += [f"{name} {old} is now {new}"] * (not still_takes(old, new or []))
    assert release.stat().st_size
    assert not broken, "\n".join(broken)


def test_an_old_module_is_its_successor_and_a_moved_name_is_found(monkeypatch):
    assert import_module("curveplan.analysis.fit") is import_module("curveplan.analysis.paper.result")
    monkeypatch.setitem(released.MOVED, "model.gone:Plan", "model.spec:Spec")
    gone = import_module("curveplan.model.gone")
    assert (gone.Plan, hasattr(gone, "Spec")) == (Spec, False)
