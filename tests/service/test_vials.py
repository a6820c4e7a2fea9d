"""Each vial has one identity and one place, wherever it is listed."""

import html
import io
import re
from collections import Counter

import pytest
from openpyxl import load_workbook

from curveplan import Spec
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.responses import read_responses
from curveplan.model.vials import vials_of
from curveplan.web.pages.schedule import _code
from support.specs import spec
from support.trays import SPRING

GROUPS = [{"name": "Diet", "levels": ["Liver", "=Agar"]}, {"name": "Strain", "levels": ["<b>A", "B", "C"]}]
GROUPED = spec(runs=6, groups=GROUPS, sampling={"times": [120, 240], "animals": 3, "vials": 2}, effort="quick")


@pytest.fixture(scope="module")
def design(client):
    found = client.solve(GROUPED)["id"]
    client.put(f"/api/designs/{found}/schedule", json=SPRING).raise_for_status()
    return found


def test_places_are_random_but_fixed_by_the_seed_and_the_run():
    given = Spec(**GROUPED)
    assert [vial.place for vial in vials_of(given, 0)] == [11, 4, 2, 8, 3, 9, 6, 5, 7, 10, 1, 12], (
        "labels that are already printed have these"
    )
    assert vials_of(given, 3) == vials_of(given.replace(runs=40), 3) != vials_of(given.replace(seed=2), 3)
    firsts = Counter(vials_of(given, run)[0].place for run in range(1200))
    assert (len(firsts), min(firsts.values()) > 65, max(firsts.values()) < 135) == (12, True, True)


def test_the_filled_in_workbook_reads_back_with_its_groups_and_vials(client, design):
    book = load_workbook(io.BytesIO(client.get(f"/api/designs/{design}/workbook.xlsx").content))
    for k, row in enumerate(book["Measurements"].iter_rows(min_row=2)):
        row[-1].value = 5 + row[1].value / 100 + k * 7 % 11 / 10
    book.save(filled := io.BytesIO())
    interpreter = open_upload(filled.getvalue(), "responses", Spec(**GROUPED), Choices())
    seen = read_responses(interpreter, "amount").table
    assert (len(seen.run), interpreter.warnings, seen.individual) == (6 * 2 * 12 * 3, [], None)
    read = zip(*([own.names[code] for code in own.codes] for own in (seen.vial, *seen.groups.values())), strict=True)
    assert set(read) == {(str(vial.number), *vial.levels.values()) for vial in vials_of(Spec(**GROUPED), 0)}


def test_the_sheets_labels_and_tasks_agree(client, design):
    api, vials = f"/api/designs/{design}", vials_of(Spec(**GROUPED), 1)
    order = [vial.number for vial in sorted(vials, key=lambda vial: vial.place)]
    book = load_workbook(io.BytesIO(client.get(f"{api}/workbook.xlsx?run=2").content))
    assert list(book["Vials"].values)[1:] == [(2, v.number, *v.levels.values(), v.place) for v in vials]
    header, *rows = book["Measurements"].values
    assert header == ("run", "time (h)", "vial", "Diet", "Strain", "animal", "response")
    assert (len(rows), rows[-1]) == (2 * 12 * 3, (2, 240, 12, "=Agar", "C", 3, None))
    assert client.get(f"{api}/vials.csv?run=2").text.splitlines()[-1] == f"2,12,'=Agar,C,{vials[-1].place}"
    sheet = client.get(f"/d/{design}/sheet?run=2").text
    assert [int(number) for number in re.findall(r'</td><td class="key">(\d+)</td><td>[=L]', sheet)] == order
    first, second, _ = (task["text"] for task in client.json(f"{api}/schedule")["tasks"])
    assert f"vials of run 2 in the order {', '.join(map(str, order))}." in first
    assert "Set up vials 11 and 12 of each run with Diet: =Agar, Strain: C." in first
    assert second == "Measure 3 animals from each of the 12 vials of each run."
    labels = "".join(client.get(f"/d/{design}/schedule/labels?page={page}").text for page in (1, 2))
    assert len(set(re.findall(r'src="(data:image/svg[^"]+)" alt="QR code of run', labels))) == 6 * 13
    assert "<b>A" not in labels + sheet
    assert f"Strain: C · Place {vials[-1].place}" in client.get(f"/d/{design}/enter?run=2&vial=12").text
    assert _code(str(client.base_url.join(f"/d/{design}/enter?run=2&vial=12"))) in html.unescape(labels)
