"""Simulated measurements, as a file to upload. Its last column labels them."""

from collections.abc import Iterator

from curveplan.analysis.planning.cultures import example_of
from curveplan.analysis.planning.expectations import Expectation, settled
from curveplan.formats.delimited import Value, csv_bytes
from curveplan.formats.reading.notation.headings import read_heading, run_in_heading, time_in_heading
from curveplan.model.design import Design


def simulated_rows(design: Design, expected: Expectation) -> Iterator[list[Value]]:
    """One experiment, which the expectation's seed fixes."""
    spec, own = design.spec, settled(design.spec, expected)
    seen = example_of(design, own)
    columns: dict[str, list[Value]] = {"run": (seen.run + 1).tolist()}
    for name, labels in (seen.groups | ({"vial": seen.vial} if seen.vial else {})).items():
        columns[name] = [labels.names[code] for code in labels.codes]
    if own.outcome == "curve":
        columns[f"time ({spec.time_unit})"] = seen.times.tolist()
    values = seen.values.tolist()
    if seen.unfinished is not None:
        values = [f">{time:.12g}" if is_open else time for time, is_open in zip(values, seen.unfinished, strict=True)]
    columns[_heading(seen.name, seen.unit)] = values
    if seen.totals is not None:
        columns["total"] = seen.totals.tolist()
    yield [*columns, "data"]
    yield from ([*row, "simulated"] for row in zip(*columns.values(), strict=True))


def simulated_csv(design: Design, expected: Expectation) -> bytes:
    """Raises InputError if the expectation does not suit the design. Fit it with `expected.options`."""
    return csv_bytes(simulated_rows(design, expected))


def _heading(name: str, unit: str) -> str:
    """A name that the reader would take for another column's gives way to a plain one."""
    is_taken = read_heading(name).role or run_in_heading(name) is not None or time_in_heading(name)
    name = "Response" if is_taken or name.strip().casefold() in ("", "total", "data", "n") else name
    return f"{name} ({unit})" if unit else name
