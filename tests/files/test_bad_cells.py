import pickle

import pytest

from curveplan import InputError, Spec
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.notation.headings import LONGEST_CELL
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.responses import read_responses
from curveplan.formats.reading.tables.columns import CellError
from curveplan.model.errors import Fault
from support.specs import spec

BAD = b"run,time,Temperature\n1,0,20\n1,120,2..1\n1,240,22\n"


@pytest.mark.parametrize("route", ["analyses", "logs", "imports"])
def test_a_bad_cell_is_named_by_every_route(client, larvae, route):
    reply = client.upload(f"/api/designs/{larvae['id']}/{route}", BAD)
    assert reply.status_code == 422
    assert reply.json()["detail"][0]["msg"].startswith("Row 3, column C")


@pytest.mark.parametrize("purpose", ["responses", "logs", "curves"])
def test_a_bad_cell_is_named_by_every_page(client, larvae, purpose):
    page = client.upload("/uploads", BAD, purpose=purpose, design=larvae["id"]).headers["location"]
    assert "Row 3, column C" in client.get(page).text
    reply = client.post(page, data={"size": ""})
    assert (reply.status_code, "Row 3, column C" in reply.text) == (422, True)


@pytest.mark.parametrize("error", [InputError("No.", "a", 1, more=[Fault(("b",), "Nor.")]), CellError("No.", 7)])
def test_refusals_survive_moving_and_pickling(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
    assert error.within("body").faults[0] == (("body", *error.faults[0].loc), "No.")
    assert type(error).of(error.faults).faults == error.faults


@pytest.mark.parametrize("filler", [",", " ", "1", "t", "(", "."])
def test_no_pattern_sees_a_long_cell(filler):
    long = f'"1{filler * 30_000}x"'
    content = f"run,time,response,{long}\n1,0,1,{long}\n1,24,2\n1,{long},3".encode()
    interpreter = open_upload(content, "responses", Spec(**spec()), Choices())
    columns = interpreter.grid.columns
    assert max(len(text) for column in columns for text in (column.heading, *column.texts)) == LONGEST_CELL
    with pytest.raises(InputError, match="Row 4, column B"):
        read_responses(interpreter)
