"""From a lab's own sheet to its analyses and life tables, with no server."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from curveplan.analysis.life.cohorts import LifeTable, life_table
from curveplan.analysis.words.conclusion import conclusion_of
from curveplan.analysis.words.treatments import held_settings
from curveplan.formats.answers import findings_of
from curveplan.formats.measurements import Analysis, design_of, experiment_of, read_file
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.files.sources import bundle
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.reading.sheets.measures import Measure
from curveplan.formats.reading.sheets.whole import EXPECTED, Sheet, open_sheet, read_sheet
from curveplan.formats.reading.tables.grid import read_tables
from curveplan.inference.observations import Experiment, Options
from curveplan.model.curves import Run
from curveplan.model.design import Design
from curveplan.model.errors import InputError, parse
from curveplan.model.packing import to_plain
from curveplan.model.spec import Spec

File = bytes | str | PathLike[str]
APPROXIMATE = (
    "Conditions changed during the runs, so a stage's own length is fitted to each run's history from the average time "
    "at which its individuals entered that stage. That is rough if they, or their groups, entered it far apart."
)


@dataclass(frozen=True)
class Unfitted:
    """An analysis that the sheet cannot give. `response_kind` is None if its column could not be read."""

    name: str
    response_kind: str | None
    reason: str
    title: str = ""


def experiments_of(
    sheet: Sheet, spec: Spec, runs: Sequence[Run]
) -> tuple[list[tuple[Measure, Experiment]], list[Unfitted]]:
    """What can be fitted, and why the rest cannot. Raises InputError if nothing can."""
    found, unfitted = [], [Unfitted(name, None, reason) for name, reason in sheet.unread.items()]
    for own in sheet.measures:
        try:
            experiment = experiment_of(spec, runs, own.responses, Options(response_kind=own.kind))
            if own.after and held_settings(experiment) is None:
                own.reading.warn(APPROXIMATE)
            found.append((own, experiment))
        except InputError as error:
            unfitted.append(Unfitted(own.name, own.kind, str(error), own.title))
    if not found:
        raise nothing_fitted(unfitted)
    return found, unfitted


def nothing_fitted(unfitted: Sequence[Unfitted]) -> InputError:
    return InputError(" ".join(dict.fromkeys(f"“{own.name}”: {own.reason}" for own in unfitted[:3])), "file")


def life_tables(sheet: Sheet) -> list[LifeTable]:
    lengths = {own.column: (own.after, own.everyone) for own in sheet.measures if own.after}
    return [
        life_table(own.column, own.everyone, *lengths.get(own.column, ("", None)))
        for own in sheet.measures
        if own.everyone and not own.after
    ]


def sheet_choices(choices: Choices, roles: object, checked_every: object) -> Choices:
    """With these two, if they are given apart."""
    said = {"roles": roles, "checked_every": checked_every}
    return parse(Choices, choices.plain() | {key: own for key, own in said.items() if own is not None})


@dataclass(frozen=True, repr=False)
class NamedAnalysis(Analysis):
    """`name` is its column's heading."""

    name: str


@dataclass(frozen=True)
class SheetAnalysis:
    """What `curveplan.analyse_sheet` returns. `sheet["Mass"]` and `sheet["Pupated", "proportion"]` are analyses."""

    analyses: list[NamedAnalysis]
    unfitted: list[Unfitted]
    life_tables: list[LifeTable]
    roles: dict[str, str]
    notes: list[str]
    warnings: list[str]

    def __iter__(self) -> Iterator[NamedAnalysis]:
        return iter(self.analyses)

    def __len__(self) -> int:
        return len(self.analyses)

    def __getitem__(self, key: int | str | tuple[str, str]) -> NamedAnalysis:
        if isinstance(key, int):
            return self.analyses[key]
        for own in self.analyses:
            if key in (own.name, (own.name, own.response_kind)):
                return own
        raise KeyError(key)

    def plain(self) -> dict[str, Any]:
        """As JSON data."""
        return vars(self) | {
            "analyses": [{"name": own.name} | own.plain() for own in self.analyses],
            "unfitted": [*map(to_plain, self.unfitted)],
            "life_tables": [*map(to_plain, self.life_tables)],
        }


def _named_bytes(file: File) -> tuple[str, bytes]:
    return ("", file) if isinstance(file, bytes) else (Path(file).name, read_file(file))


def analyse_sheet(
    file: File,
    roles: dict[str, str] | None = None,
    *,
    setup: dict[str, Any] | None = None,
    checked_every: float | None = None,
    choices: dict[str, Any] | None = None,
    logs: Sequence[File] = (),
    design: Design | dict[str, Any] | str | PathLike[str] | None = None,
) -> SheetAnalysis:
    """Fit all that a sheet measured. Raises InputError, with the cause, and with a `question` if there is a doubt.

    `file` and each of `logs` is a path, or a file's bytes. Without `roles`, they are guessed. With a `design`, the
    sheet's runs are that design's.
    """
    (name, content), said = _named_bytes(file), sheet_choices(parse(Choices, choices or {}), roles, checked_every)
    planned, logged = None if design is None else design_of(design), [*map(_named_bytes, logs)]
    if planned and logged:
        raise InputError("Logs are for a sheet with no design. Leave out one or the other.", "logs")
    log_name, log = logged[0] if len(logged) == 1 else ("", bundle(logged))
    sheet = read_sheet(
        open_upload(content, "responses", planned.spec, said, name)
        if planned
        else open_sheet(read_tables(content, EXPECTED), said, name),
        parse(Setup, setup or {}),
        read_tables(log, EXPECTED) if logged else None,
        log_name,
    )
    runs = sheet.recorded or planned
    assert runs
    experiments, unfitted = experiments_of(sheet, runs.spec, runs.runs)
    analyses = []
    for own, experiment in experiments:
        try:
            conclusion = conclusion_of(experiment)
            analyses.append(NamedAnalysis(findings_of(conclusion, own.reading.warnings), conclusion, own.name))
        except InputError as error:
            unfitted.append(Unfitted(own.name, own.kind, str(error), own.title))
    if not analyses:
        raise nothing_fitted(unfitted)
    roles = {**(sheet.source.choices.roles or {})}
    return SheetAnalysis(analyses, unfitted, life_tables(sheet), roles, sheet.notes, sheet.warnings)
