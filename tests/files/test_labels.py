"""Groups, vials and individuals, and the count of what is left out."""

import json
from dataclasses import replace
from datetime import datetime, timedelta

import openpyxl
import pytest

from curveplan import InputError, analyse
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.notation.times import EPOCH
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.reading.recorded import Setup, open_recorded, read_recorded
from curveplan.formats.reading.responses import read_responses
from curveplan.formats.reading.tables.grid import read_tables
from support.servers import run_command
from support.tables import opened, options_of, table_of, text

DIETS = {"groups": [{"name": "Diet", "levels": ["Liver", "Agar"]}]}
VIALS = [(n, diet, vial) for n in (1, 2, 3, 4) for diet in ("Liver", "Agar") for vial in (1, 2)]


def names(labels):
    return [labels.names[code] for code in labels.codes]


def test_a_designs_groups_vials_and_followed_individuals():
    rows = [(*vial, k, t, 1.5 + t) for vial in VIALS for k in "ab" for t in (0, 48)]
    table, _ = table_of(text("Run,diet,Vial no,Larva,Time (h),Length", rows), changes=DIETS)
    assert table.groups["Diet"].names == ["Liver", "Agar"]
    assert names(table.groups["Diet"])[:8] == ["Liver"] * 4 + ["Agar"] * 4
    assert len({*names(table.vial)}) == 4  # vial 1 of one diet is not vial 1 of the other
    assert len({*zip(names(table.vial), names(table.individual), strict=True)}) == 8


def test_a_group_is_found_by_its_levels_and_may_be_written_once():
    rows = [(n, diet * (vial == 1), 2.5 + vial) for n, diet, vial in VIALS]
    table, _ = table_of(text("Run,Fed on,Mass", rows), changes=DIETS)
    assert names(table.groups["Diet"]) == [diet for _, diet, _ in VIALS]


def test_a_designs_group_is_required_and_its_levels_are_checked():
    with pytest.raises(InputError, match="Add one headed “Diet”"):
        table_of(text("Run,Mass", [(n, 2.5) for n, _, _ in VIALS]), changes=DIETS)
    content = text("Run,Diet,Mass", [(n, diet, 2.5) for n, diet, _ in VIALS], "4,Lver,2")
    with pytest.raises(QuestionError, match=r"Row 18, column B.*“Lver” is not one of") as asked:
        table_of(content, changes=DIETS)
    table, _ = table_of(content, changes=DIETS, **asked.value.question.options[0].choices)
    assert table.left_out == {"a Diet that the design does not have": 1}


def test_labels_that_differ_by_case_or_spaces_are_one_level():
    rows = [(n, diet if n > 1 else diet.upper().replace("LI", "LI "), 2.5) for n, diet, _ in VIALS]
    table, said = table_of(text("Run,Diet,Mass", rows))
    assert table.groups["Diet"].names == ["Agar", "Liver"]
    assert "differ only by case or spaces" in said


def test_a_category_keeps_a_level_that_is_written_in_two_ways():

    content = text(
        "run,Temperature,Food", zip("1234", (15, 20, 25, 30), ("Agar", "AGAR", "Li ver", "Liver"), strict=True)
    )
    interpreter, _ = open_recorded(read_tables(content, ()), "curves", Setup(duration=5), Choices())
    recorded = read_recorded(interpreter, Setup(duration=5))
    assert [run["Food"].coefficients[0] for run in recorded.runs] == [0, 0, 1, 1]
    assert any("case or spaces" in note for note in interpreter.notes)


def test_sex_is_a_group_within_vials_and_a_blank_is_not_filled_in():
    rows = [(n, 1 + k // 3, sex, 2.5 + k / n) for n in (1, 2, 3) for k, sex in enumerate(["F", "", "M", "F", "", "M"])]
    table, said = table_of(text("Run,Vial,Sex,Mass", rows))
    assert (table.groups["Sex"].names, table.vial.names, table.left_out) == (["F", "M"], ["1", "2"], {"a blank Sex": 6})
    assert "rows 3, 6, 9, 12, 15 and 18" in said
    table, said = table_of(text("Run,Vial,Sex,Mass", rows), only={"Sex": "(all together)"})
    assert (table.groups, len(table.values), "read together" in said) == ({}, 18, True)


def test_other_labels_are_asked_about_or_named():
    content = text("Run,Strain,Cohort,Mass", [(n, diet, "xy"[n > 2], 2.5) for n, diet, _ in VIALS])
    table, said = table_of(content, **options_of(content)["All, compared as groups"])
    assert (table.groups["Strain"].names, "not taken as groups: “Cohort”" in said) == (["Agar", "Liver"], True)


def test_every_row_is_used_or_counted_once():
    rows = [(n, t, "a", 5.1 + t / 10 + n) for n in (1, 2, 3, 4) for t in (0, 12, 24, 36, 48)]
    odd = ["1,30,a,", ",30,a,5", "1,,a,5", "1,soon,a,5", "2,30,a,OVER", "2,31,a,-999", "3,30,a,0", "9,30,a,5", "1,5,b,"]
    content = text("Run,Time (h),Species,Mass", rows, *odd, "Mean,24,,7")
    table, _ = table_of(content, missing=["", "soon", "OVER"], runs={"9": 0}, only={"Species": "a"})
    assert len(table.values) == len(rows)
    assert list(table.left_out.values()) == [1] * (len(odd) + 1), table.left_out


@pytest.mark.parametrize(
    ("heading", "other", "is_simulated"),
    [("data", "simulated", True), ("Rain", "real", False), ("Rain", "simulated", False), ("data", "field", False)],
)
def test_only_curveplans_own_label_marks_a_file_as_simulated(heading, other, is_simulated):
    content = text(f"run,response,{heading}", [(1, 2.5, "simulated"), (2, 3.5, other), (3, 1.5, other)])
    assert read_responses(opened(content)).simulated == is_simulated


def dated(day, starts=None, changes=None, **choices):
    began = datetime(2027, 3, 1, 9)
    content = text("Run,Date,Mass", [(n, f"{began + timedelta(day):%Y-%m-%d}", 2.5 + n) for n in (1, 2, 3, 4)])
    interpreter = opened(content, {"duration": 240, **(changes or {})}, **choices)
    minutes = (
        {n: (began + timedelta(starts) - EPOCH) / timedelta(minutes=1) for n in (1, 2, 3, 4)}
        if starts is not None
        else {}
    )
    found = read_responses(interpreter := replace(interpreter, known=replace(interpreter.known, starts=minutes)))
    return found.has_times, {*found.table.times}, bool(interpreter.warnings)


def test_one_dated_reading_a_run_is_final_only_at_the_runs_end():
    assert dated(4, starts=0) == (True, {96}, False)
    assert dated(10, starts=0) == (False, {240}, False)
    assert dated(4) == (False, {240}, True)
    assert dated(4, taken_at=96) == (True, {96}, False)
    for doubt in ({"starts": 50}, {"changes": {"sampling": {"times": [96, 240], "animals": 1}}}):
        with pytest.raises(QuestionError, match="When in the run"):
            dated(4, **doubt)


def test_undated_results_of_a_run_under_way_draw_a_warning():
    interpreter = opened(text("Run,Mass", [(1, 2.5), (2, 3.5)]))
    read_responses(interpreter := replace(interpreter, known=replace(interpreter.known, under_way={2})))
    assert "time left in run 2" in interpreter.warnings[0]


def test_curveplans_own_workbook_comes_back_with_no_warning(client, larvae, tmp_path):
    home, path = f"/api/designs/{larvae['id']}", tmp_path / "filled.xlsx"
    path.write_bytes(client.get(f"{home}/workbook.xlsx").raise_for_status().content)
    book = openpyxl.load_workbook(path)
    for number, row in enumerate(list(book["Measurements"].rows)[1:]):
        row[-1].value = 1.5 + number
    book.save(path)
    for purpose in ("responses", "curves"):
        assert client.upload(f"{home}/previews", path.read_bytes(), purpose=purpose).json()["warnings"] == []


def test_groups_vials_and_individuals_reach_the_fit_through_every_door(client, tmp_path):
    settings = text("Run,Temperature", enumerate((15, 20, 25, 30), 1))
    design = client.upload("/api/experiments", settings, purpose="curves", setup='{"duration": 48}').json()
    rows = [
        (
            n,
            diet.upper() if n == 2 else diet,
            vial,
            k,
            t,
            round(2 + t * n * (1 + (diet == "Agar") / 4) / 48 + k / 9 + vial / 7, 2),
        )
        for n, diet, vial in VIALS
        for k in (1, 2)
        for t in (12, 24, 48)
    ]
    (sheet := tmp_path / "lengths.csv").write_bytes(text("Run,Diet,Vial,Larva,Time (h),Length", rows))
    (plan := tmp_path / "design.json").write_text(json.dumps(design))
    for found in (
        client.upload(f"/api/designs/{design['id']}/analyses", sheet.read_bytes(), model="past").json(),
        analyse(plan, sheet, "past").plain(),
        json.loads(run_command("analyse", plan, sheet, "--model", "past", "--shared-chambers").stdout),
    ):
        assert (found["account"]["vials"], found["account"]["followed"]) == (16, 32)
        assert ["Diet"] in [own["factors"] for own in found["tests"]]
    paper = client.upload(f"/api/designs/{design['id']}/analyses", sheet.read_bytes()).json()
    assert any("Diet" in own and "pools" in own for own in paper["warnings"])
