"""The fields that describe an experiment that has been run."""

from math import isfinite

from curveplan.formats.reading.conditions import Condition
from curveplan.formats.reading.recorded import Setup
from curveplan.model import caps
from curveplan.model.errors import InputError, parse
from curveplan.model.spec import Spec
from curveplan.store.tables import Upload
from curveplan.web.deps import Values
from curveplan.web.forms.values import Faults, as_float, by_field, number, numbers, text_of

FIELDS = ["name", "factor", "unit", "duration", "settings"]
# The page's form also has the reader's "time_unit", which is that of the file's times.
_NAMES = {"factor": "factor", "unit": "unit", "duration": "duration", "time_unit": "run_unit"}


def setup_of(values: Values) -> Setup:
    """A field that still has what the files suggested, in "found.NAME", goes on following them."""
    said: dict[str, object] = {
        key: number(values[name]) if key == "duration" else values[name].strip()
        for key, name in _NAMES.items()
        if name in values and values[name] != values.get(f"found.{name}")
    }
    if "duration" in said and "run_unit" in values:
        said["time_unit"] = values["run_unit"]
    if "has_others" in values:
        said["others"] = [text for key, text in values.items() if key.startswith("other.")]
    return parse(Setup, said | {"name": values.get("name", "").strip()})


def fields_of(setup: Setup, first: Condition, spec: Spec | None) -> Values:
    """`spec` is None until the files have been read."""
    shown = {"factor": first.name, "unit": first.unit, "duration": text_of(spec.duration if spec else setup.duration)}
    shown["run_unit"] = spec.time_unit if spec else setup.time_unit or "h"
    return shown | {f"found.{name}": shown[name] for key, name in _NAMES.items() if getattr(setup, key) is None}


def setup_in_part(values: Values) -> tuple[Setup, Faults]:
    """If a field is at fault, nothing is said, and this has its message."""
    try:
        return setup_of(values), {}
    except InputError as error:
        return Setup(), by_field(error, FIELDS)


def following(values: Values, setup: Setup, first: Condition, spec: Spec | None) -> Values:
    """The form's values, with what the files now suggest in the fields that nobody has changed."""
    return {key: text for key, text in values.items() if not key.startswith("found.")} | fields_of(setup, first, spec)


def typed_settings(values: Values) -> Upload:
    """Constant settings, as the file that would hold them."""
    settings = [as_float(text or "") for text in numbers(values.get("settings", "")) or []]
    if not all(isfinite(own) and abs(own) <= caps.MAGNITUDE for own in settings) or not 3 <= len(settings) <= caps.RUNS:
        raise InputError(
            f"Give one number for each run, such as 15, 20, 20, 25. There can be 3 to {caps.RUNS} runs.", "settings"
        )
    if not values.get("factor", "").strip():
        raise InputError("Name the condition, such as Temperature.", "factor")
    rows = "".join(f"{n}\t{setting!r}\n" for n, setting in enumerate(settings, start=1))
    return Upload(
        design_id=None, purpose="curves", filename="Typed settings.txt", content=f"Run\tValue\n{rows}".encode()
    )
