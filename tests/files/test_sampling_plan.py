import io

import numpy as np
import pytest
from openpyxl import load_workbook

from curveplan.analysis.quality.occupancy import time_at_settings
from support.specs import FLAT, factor, spec
from support.trays import scheduled


def test_the_workbook_and_run_sheet_follow_the_plan_and_the_sheet_can_be_uploaded(client):
    plan = {"times": [24, 60, 100, 170, 240], "animals": 3}
    design = client.solve(spec(beta=FLAT, runs=6, sampling=plan, effort="quick"))
    path = f"/api/designs/{design['id']}"
    book = load_workbook(io.BytesIO(client.get(f"{path}/workbook.xlsx").content))
    rows = list(book["Measurements"].values)[1:]
    assert [row[:3] for row in rows] == [(n, t, k) for n in range(1, 7) for t in plan["times"] for k in (1, 2, 3)]
    assert dict(zip(*list(book["Run sheet"].values)[:2], strict=True))["animals needed"] == 15
    sheet = client.get(f"/d/{design['id']}/sheet").text
    assert sheet.count("Animals needed: <strong>15<") == sheet.count('"checkbox"> 170 h') == 6
    for row, (run, time, animal, _) in enumerate(rows, start=2):
        book["Measurements"].cell(row, 4, 2 + time / 20 + run / 7 + animal / 10)
    book.save(filled := io.BytesIO())
    fit = client.upload(f"{path}/analyses", filled.getvalue(), "filled.xlsx").raise_for_status().json()
    assert fit["intercept"][-1] == pytest.approx(14.7, abs=0.2)


def test_time_at_each_setting():
    trays = scheduled().design
    labels, shares = time_at_settings(trays, trays.spec.factors[0])
    assert dict(zip(labels, shares * 4 * 240, strict=True)) == pytest.approx({"15": 337, "22": 384, "30": 239})
    ramps = scheduled(x=factor(1, 3), routes=[[15, 30, 30]]).design
    assert time_at_settings(ramps, ramps.spec.factors[0])[1] == pytest.approx(np.array([0.1, 0.1, 0.1, 0.1, 0.6]))
