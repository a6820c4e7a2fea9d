"""A design's files for the lab, with the options that its page and its download routes share."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from curveplan.formats import programme, reactors, setpoints
from curveplan.formats.allowance import in_time
from curveplan.formats.delimited import csv_bytes, csv_chunks
from curveplan.formats.devices import DEVICES, DeviceFile
from curveplan.formats.programme import Convention, Programme
from curveplan.model import caps
from curveplan.model.blocks import placement
from curveplan.model.errors import InputError
from curveplan.model.spec import Positive, Strict, Text
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.incubators import find_incubator

Format = Literal["programme", "setpoints", "cel", "yaml"]
ENDINGS: dict[Format, str] = {
    "programme": "programme.csv",
    "setpoints": "setpoints.csv",
    "cel": "memmert.cel",
    "yaml": "pioreactor.yaml",
}

_REACTOR = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")


class ExportOptions(Strict):
    """Each download uses the options that apply to it."""

    run: Annotated[int, Field(description="One run, counted from 1.")] | None = None
    format: Annotated[Format, Field(description="What the ZIP holds for each run.")] = "programme"
    convention: Annotated[Convention, Field(description="Which end of a segment its setpoint names.")] | None = None
    tolerance: Annotated[float, Field(ge=0.02, le=25, description="Percent of the range.")] = programme.TOLERANCE
    incubator: Annotated[Text, Field(description="The id of a saved incubator that must fit.")] | None = None
    factor: Annotated[Text, Field(description="The factor that the incubator or device runs.")] | None = None
    step: Annotated[Positive, Field(description="Time between setpoints, in the spec's unit.")] | None = None
    start: Annotated[datetime, Field(description="When the run starts, to add clock times.")] | None = None
    timezone: Annotated[Text, Field(description="Such as Europe/London.")] | None = None
    decimal: Annotated[Literal["point", "comma"], Field(description="Commas come with semicolons.")] = "point"
    reactors: (
        Annotated[str, Field(max_length=20_000, description="Pioreactors' names, with commas: one for each chamber.")]
        | None
    ) = None
    round: Annotated[int, Field(ge=1, le=caps.RUNS, description="The runs of one round, counted from 1.")] | None = None
    repeat: Annotated[bool, Field(description="A programme whose days are alike holds one, and `repeats`.")] = False
    per: Annotated[Literal["run", "round"], Field(description="What each of a ZIP's profiles holds.")] = "run"


@dataclass(frozen=True)
class Export:
    source: OpenDesign
    options: ExportOptions

    @property
    def runs(self) -> list[int]:
        given, spec = self.options, self.source.spec
        if given.round is None:
            return setpoints.chosen_runs(spec, given.run)
        if given.run is not None:
            raise InputError("Choose a run or a round, not both.", "round")
        return reactors.round_runs(spec, given.round)

    @cached_property
    def programme_options(self) -> programme.Options:
        given = self.options
        incubator = find_incubator(self.source.desk, given.incubator) if given.incubator else None
        return programme.Options(given.convention, given.tolerance, incubator, given.factor, repeat=given.repeat)

    @cached_property
    def reactor_names(self) -> list[str]:
        names = [name for part in re.split("[,;]", self.options.reactors or "") if (name := part.strip())]
        if bad := next((name for name in names if not _REACTOR.fullmatch(name)), None):
            raise InputError(
                f"“{bad[:70]}” is not a Pioreactor's name. Give their host names with commas, such as pio01, pio02.",
                "reactors",
            )
        return names

    @cached_property
    def reactor_of(self) -> dict[int, str | None]:
        return reactors.assign(self.source.spec, self.runs, self.reactor_names)

    def programmes(self, runs: list[int], most: int = caps.DOWNLOAD_ROWS) -> list[Programme]:
        return list(programme.each_programme(self.source.design, runs, self.programme_options, most=most))

    def device_file(self, kind: str, run: int) -> DeviceFile:
        return DEVICES[kind](self.source.design, run, self.programme_options)

    def profile(self, runs: list[int], round_number: int | None = None) -> str:
        """For Pioreactors: one run, or the runs of a round."""
        if round_number and not self.reactor_names:
            raise InputError("A round's profile needs its reactors' names, such as reactors=pio01,pio02.", "reactors")
        design, options, reactor_of = self.source.design, self.programme_options, self.reactor_of
        made, count = [], 0
        for n in in_time(runs):
            made.append(reactors.steps(design, n, options))
            if (count := count + len(made[-1].curve.times)) > caps.PROFILE_STEPS:
                raise InputError(
                    f"A profile holds {caps.PROFILE_STEPS:,} steps at most. Choose one run, or a wider tolerance."
                )
        title = f"round {round_number}" if round_number else f"run {runs[0] + 1}"
        return reactors.profile(design.spec, title, made, reactor_of, options)

    def file(self, kind: Format, runs: list[int]) -> bytes | Iterable[bytes]:
        """A device's file holds the first of the runs."""
        given, comma = self.options, self.options.decimal == "comma"
        if kind == "programme":
            made = programme.each_programme(self.source.design, runs, self.programme_options)
            return csv_bytes(programme.programme_rows(made, given.repeat), decimal_comma=comma)
        if kind == "setpoints":
            rows = setpoints.setpoint_rows(self.source.design, given.step, runs, given.start, given.timezone)
            return csv_chunks(rows, decimal_comma=comma)
        return (self.profile(runs[:1]) if kind == "yaml" else self.device_file(kind, runs[0]).text).encode()

    def archive(self) -> bytes:
        """A ZIP with one file for each run, or one profile for each round."""
        output, size = io.BytesIO(), 0
        with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in in_time(self._archived()):
                whole = content if isinstance(content, bytes) else b"".join(in_time(content))
                if (size := size + len(whole)) > caps.ARCHIVE_BYTES:
                    raise InputError(
                        f"That would be more than {caps.ARCHIVE_BYTES // 10**6} MB. Choose one run or one round."
                    )
                archive.writestr(name, whole)
        return output.getvalue()

    def _archived(self) -> Iterator[tuple[str, bytes | Iterable[bytes]]]:
        kind, spec = self.options.format, self.source.spec
        if kind == "setpoints":
            self.file(kind, self.runs)  # refuses too many rows in all
        if self.options.per == "run":
            for n in self.runs:
                yield f"run-{n + 1:0{len(str(spec.runs))}d}-{ENDINGS[kind]}", self.file(kind, [n])
            return
        if kind != "yaml":
            raise InputError("Only a Pioreactor profile can hold a round. Use format=yaml, or leave this out.", "per")
        rounds = placement(spec)["round"] + 1
        for number in sorted(set(rounds[self.runs].tolist())):
            text = self.profile([n for n in self.runs if rounds[n] == number], number)
            yield f"round-{number:0{len(str(rounds.max()))}d}-{ENDINGS[kind]}", text.encode()
