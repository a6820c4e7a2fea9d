"""The runs of a sheet that has no design: which rows are whose, and what each was held at."""

from dataclasses import dataclass, replace

import numpy as np

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.conditions import TEMPERATURE, Condition, condition_named, levels_in
from curveplan.formats.reading.entries import selection
from curveplan.formats.reading.entries.degrees import converted, parts_of_degree
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import MISSING, level_of, natural, run_number, temperature_unit
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.reading.roles.labels import row_labels
from curveplan.formats.reading.roles.numeric import setting_in
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, group_codes
from curveplan.formats.reading.tables.grouped import widest
from curveplan.model import caps
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError

# Settings that differ within a chamber by less than this share of the whole range are readings of one setting.
_WANDER = 0.15


@dataclass(frozen=True)
class SheetRuns:
    """`labels` has each label's run, from 1. `settings` is (runs, conditions), with NaN where no number is given."""

    conditions: list[Condition]
    labels: dict[str, int]
    settings: Floats


def _numbers(column: Column, levels: list[str] | None = None) -> Floats:
    """Each row's setting, or its level's place. NaN if it has none."""
    places = {level_of(level): k for k, level in enumerate(levels or [])}
    return column.filled_down.each(lambda text: places.get(level_of(text)) if levels else setting_in(text))


def _wander(part: Interpreter, column: Column) -> float:
    """The most by which it differs within a chamber, as a share of its range."""
    chambers, values = group_codes(part.columns("run"), part.grid.size), _numbers(column)
    if np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
        return float(column.filled_down.varies_within(chambers))
    return widest(values, chambers) / float(np.nanmax(values) - np.nanmin(values))


def are_settings_apart(source: Interpreter) -> bool:
    """Whether a chamber that has several settings was several runs, as when it is used again."""
    source.settle()
    for column in source.columns("setting") if source.columns("run") else []:
        if not (wander := _wander(source, column)):
            continue
        occasions = group_codes([*source.columns("run"), *source.columns("time")], source.grid.size)
        could_have_changed = bool(source.columns("time")) and not column.filled_down.varies_within(occasions)
        options = [Option("One run", {"settings": "together"}), Option("A run for each", {"settings": "apart"})]
        text = f"Some chambers have several values of “{column.name}”. How many runs was such a chamber?"
        if source.inquiry.decide(text, options, 0 if wander < _WANDER else None if could_have_changed else 1):
            source.note(f"A chamber with several values of “{column.name}” is taken as a run for each.")
            return True
    return False


def _settings_of(part: Interpreter) -> list[Column]:
    """A table with no column of runs or settings may be named for its setting, as a tab called "25 °C" is."""
    if part.run_columns or part.known.is_alone:
        return part.columns("setting")
    return [replace(part.grid.columns[0], heading="", lines=(), texts=[part.grid.name], codes=0 * part.groups)]


def _written_scale(column: Column) -> str | None:
    cells = (temperature_unit(text.lstrip("0123456789.,- ")) for text in column.sample(5))
    return temperature_unit(column.meaning.unit) or next(filter(None, cells), None)


def _numeric_condition(source: Interpreter, column: Column, setup: Setup) -> Condition:
    found, scale, words = condition_named(column.heading), _written_scale(column), column.meaning.words
    is_warm = scale or says(words, "temperature")
    is_unnamed = not is_warm and not found.unit and (not words or says(words, "treatment", "setpoint"))
    if is_warm or is_unnamed:
        found = TEMPERATURE._replace(unit=scale or TEMPERATURE.unit)
    found = setup.applied_to(found)
    if is_unnamed and not setup.factor:
        source.warn(f"The sheet does not name the condition. It is taken to be {found.label}.")
    return found


def _conditions(source: Interpreter, parts: list[Interpreter], setup: Setup, has_logs: bool) -> list[Condition]:
    """`setup` and the logs are of the first. A column with no numbers is a category."""
    found: list[Condition] = []
    for k, columns in enumerate(zip(*map(_settings_of, parts), strict=False)):
        texts = [text for own in columns for text in own.sample(caps.RUNS)]
        own, said = condition_named(columns[0].heading or "Treatment"), Setup() if k else setup
        if (has_logs and not k) or any(setting_in(text) is not None for text in texts):
            named = _numeric_condition(source, columns[0], said)
        elif len(levels := levels_in(replace(columns[0], texts=texts))) <= caps.LEVELS:
            named = Condition(said.factor or own.name, "", levels)
        else:
            raise InputError(f"“{own.name}” has no numbers, and over {caps.LEVELS} labels. Check its role.", "roles")
        is_taken = named.name in (other.name for other in found)  # as with a day and a night temperature
        found.append(named._replace(name=f"{own.name} {k + 1}") if is_taken else named)
    return found or [setup.applied_to(TEMPERATURE)]


def _steps_in_unit(parts: list[Interpreter], place: int, condition: Condition) -> int:
    """10 for a temperature in tenths of a degree. The tables are judged together, as each may have one setting."""
    columns = [own for part in parts for own in _settings_of(part)[place : place + 1]]
    if not columns or (scale := temperature_unit(condition.unit)) is None:
        return 1
    scale, values = _written_scale(columns[0]) or scale, np.unique(np.concatenate([*map(_numbers, columns)]))
    return parts_of_degree(parts[0], columns[0], Variable(condition.name, scale), values)


def _row_settings(source: Interpreter, column: Column, condition: Condition, steps: int) -> Floats:
    values = _numbers(column, condition.levels) / steps
    written, wanted = _written_scale(column), temperature_unit(condition.unit)
    if written and wanted and written != wanted:
        source.note(f"{condition.name} is converted from {written} to {wanted}.")
        return converted(values, written, wanted)
    return values


def _label_settings(part: Interpreter, conditions: list[Condition], steps: list[int]) -> dict[str, Floats]:
    """Each label's mean settings. One that changed by much has none."""
    columns, is_apart = _settings_of(part), bool(part.choices.tables_apart)
    labels = row_labels(part.run_columns) if part.run_columns else columns[0].with_texts([""])
    means = np.full((len(labels.texts), len(conditions)), np.nan)
    for k, (column, condition) in enumerate(zip(columns, conditions, strict=False)):
        is_known = np.isfinite(values := _row_settings(part, column, condition, steps[k]))
        counts = np.bincount(labels.codes, is_known, len(means))
        means[:, k] = np.bincount(labels.codes, np.nan_to_num(values), len(means)) / np.where(counts, counts, np.nan)
        if (gaps := np.nan_to_num(abs(values - means[labels.codes, k]))).max() > 1e-9:
            part.note(f"“{column.name}” differs a little within runs, so each run's mean is its setting.")
            means[labels.codes[gaps > _WANDER * (np.nanmax(values) - np.nanmin(values))], k] = np.nan
    return {
        selection.label_of(part, text, is_apart): own
        for text, own in zip(labels.texts, means.round(9), strict=True)
        if not part.run_columns or text.casefold() not in MISSING
    }


def _numbered(found: dict[str, Floats], is_by_setting: bool) -> dict[str, int]:
    """The sheet's own numbers if they run from 1, and else in the order of the settings."""
    numbers = {label: run_number(label) or 0 for label in found}
    if not is_by_setting and sorted({*numbers.values()}) == [*range(1, len({*numbers.values()}) + 1)]:
        return numbers

    def key(label: str) -> tuple[list[float], list[str]]:
        is_named = not is_by_setting or np.isnan(found[label]).any()
        return np.nan_to_num(found[label], nan=np.inf).tolist(), natural(level_of(label)) * int(is_named)

    order = dict.fromkeys(repr(own) for own in sorted(map(key, found)))
    runs = {own: n for n, own in enumerate(order, start=1)}
    return {label: runs[repr(key(label))] for label in found}


def read_runs(source: Interpreter, setup: Setup, *, has_logs: bool) -> SheetRuns:
    parts = selection.candidates(source)
    for part in parts:
        part.settle()
    if not parts[0].run_columns and len(parts) == 1:
        raise InputError("No column tells the runs apart. Mark the column of settings, such as temperatures.", "roles")
    conditions = _conditions(source, parts, setup, has_logs)
    dropped = {label for label, run in (source.choices.runs or {}).items() if not run}
    steps = [_steps_in_unit(parts, k, own) for k, own in enumerate(conditions)]
    found = {k: own for p in parts for k, own in _label_settings(p, conditions, steps).items() if k not in dropped}
    labels = _numbered(found, is_by_setting=not parts[0].columns("run") and not source.choices.tables_apart)
    if (count := max(labels.values(), default=0)) > caps.RUNS:
        raise InputError(f"This gives {count:,} runs, and the most is {caps.RUNS}. Check the column of runs.", "roles")
    settings = np.full((count, len(conditions)), np.nan)
    for label, run in labels.items():
        settings[run - 1] = np.fmax(settings[run - 1], found[label])
    return SheetRuns(conditions, labels, settings)
