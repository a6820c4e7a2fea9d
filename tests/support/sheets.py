"""Life tables as labs keep them, from a known truth."""

from datetime import date, timedelta

import numpy as np

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.reading.sheets.whole import EXPECTED, open_sheet, read_sheet
from curveplan.formats.reading.tables.grid import read_tables
from support.tables import text

START, SETTINGS = date(2027, 3, 1), (16, 19, 22, 25, 28)
# Each stage's threshold, and the degree-days that it takes.
STAGES = {"Hatched": (8, 60), "Pupated": (9, 180), "Emerged": (10, 100)}


def life_rows(animals=12, diets=("",), stages=STAGES, seed=0, days=70):
    """Temperature, diet, a label, the start, the dates of daily checks for each stage and for death, and a mass."""
    rng, rows = np.random.default_rng(seed), []
    for setting in SETTINGS:
        for k, diet in enumerate(diets):
            for _ in range(animals):
                lengths = [needed / (setting - base) * rng.lognormal(0.1 * k, 0.07) for base, needed in stages.values()]
                entered, died = np.cumsum(lengths), rng.exponential(120)
                seen = [*np.where(entered < died, entered, np.inf), died if died < entered[-1] else np.inf]
                dates = [START + timedelta(np.ceil(own)) if own <= days else "" for own in seen]
                mass = round(rng.normal(60 - setting, 2), 1) if dates[-2] else ""
                rows.append([setting, *[diet] * bool(diet), len(rows) + 1, START, *dates, mass])
    return rows


def life_sheet(animals=12, diets=("",), stages=STAGES, **more):
    headings = ["Temp (°C)", *["Diet"] * any(diets), "Larva", "Set up", *stages, "Died", "Mass (mg)"]
    return text([headings], life_rows(animals, diets, stages, **more))


def sheet_of(content, setup=None, logs=None, **choices):
    source = open_sheet(read_tables(content, EXPECTED), Choices(**choices))
    return read_sheet(source, Setup(**setup or {}), logs and read_tables(logs, EXPECTED))


def tables_of(sheet):
    return {(own.name, own.kind): own.responses.table for own in sheet.measures}


def settings_of(sheet):
    return [float(next(iter(run.values())).coefficients.mean()) for run in sheet.recorded.runs]
