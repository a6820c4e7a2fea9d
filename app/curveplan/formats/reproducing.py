"""Fit an archive's results again, without running anything that is in it."""

import json
import os
from math import isclose
from pathlib import Path
from typing import Any

from curveplan.analysis.words.conclusion import fit_task
from curveplan.formats.crate import OpenCrate
from curveplan.formats.measurements import read_file
from curveplan.model.errors import InputError
from curveplan.search.threads import one_thread


def _is_same(new: Any, old: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_is_same(new.get(key), own) for key, own in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(new) == len(old) and all(map(_is_same, new, old))
    if isinstance(old, float) and isinstance(new, float):
        return isclose(new, old, rel_tol=1e-4, abs_tol=1e-9)
    return bool(new == old)


def _stored(path: Path) -> dict[str, bytes]:
    if path.is_dir():
        return {own.relative_to(path).as_posix(): read_file(own) for own in path.glob("results/*/*.json")}
    crate = OpenCrate(read_file(path))
    return {name: crate.read(name) for name in crate if name.startswith("results/") and name.endswith(".json")}


def reproduce(archive: str | os.PathLike[str]) -> dict[str, bool]:
    """For each fit in an .eln file, or in its unpacked `experiment` folder, whether its answer and tests come again.

    Those by the paper's estimator are left out. Raises InputError if there is no other.
    """
    found = {}
    try:
        files = _stored(Path(archive))
        for folder in sorted(name.removesuffix("/input.json") for name in files if name.endswith("/input.json")):
            with one_thread():
                new = fit_task(json.loads(files[f"{folder}/input.json"]))
                old = json.loads(files[f"{folder}/result.json"])
            found[folder] = _is_same([new["answer"], new["result"]["tests"]], [old["answer"], old["result"]["tests"]])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError("This archive is damaged: its parts do not fit together. Use a fresh copy.") from error
    if not found:
        raise InputError("This has no fits to repeat. Give an .eln file with results, or its “experiment” folder.")
    return found
