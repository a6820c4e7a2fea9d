"""A design's files for the lab, with the options that its page and its download routes share."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from curveplan.formats import programme, setpoints
from curveplan.formats.delimited import csv_bytes, csv_chunks
from curveplan.formats.devices import DEVICES, DeviceFile
from curveplan.formats.programme import Convention, Programme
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


@dataclass(frozen=True)
class Export:
    source: OpenDesign
    options: ExportOptions

    @property
    def runs(self) -> list[int]:
        return setpoints.chosen_runs(self.source.spec, self.options.run)

    @property
    def programme_options(self) -> programme.Options:
        given = self.options
        incubator = find_incubator(self.source.desk, given.incubator) if given.incubator else None
        return programme.Options(given.convention, given.tolerance, incubator, given.factor)

    def programmes(self, runs: list[int]) -> list[Programme]:
        return programme.programmes(self.source.design, runs, self.programme_options)

    def device_file(self, kind: str, run: int) -> DeviceFile:
        return DEVICES[kind](self.source.design, run, self.programme_options)

    def file(self, kind: Format, runs: list[int]) -> bytes | Iterable[bytes]:
        """A device's file holds the first of the runs."""
        given, comma = self.options, self.options.decimal == "comma"
        if kind == "programme":
            return csv_bytes(programme.programme_rows(self.programmes(runs)), decimal_comma=comma)
        if kind == "setpoints":
            rows = setpoints.setpoint_rows(self.source.design, given.step, runs, given.start, given.timezone)
            return csv_chunks(rows, decimal_comma=comma)
        return self.device_file(kind, runs[0]).text.encode()

    def archive(self) -> bytes:
        """A ZIP with one file for each run."""
        kind, output = self.options.format, io.BytesIO()
        if kind == "setpoints":
            self.file(kind, self.runs)  # refuses too many rows in all
        with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
            for n in self.runs:
                content = self.file(kind, [n])
                name = f"run-{n + 1:0{len(str(self.source.spec.runs))}d}-{ENDINGS[kind]}"
                archive.writestr(name, content if isinstance(content, bytes) else b"".join(content))
        return output.getvalue()
