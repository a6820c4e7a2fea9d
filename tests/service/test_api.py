import json

import numpy as np
import pytest

from curveplan import optimise
from curveplan.model import caps
from curveplan.web.examples import TABLES
from support import twin
from support.measurements import long_csv, responses, true_baseline, true_effect
from support.servers import run_command, until
from support.specs import FLAT, factor, polynomial, slow, spec, spline, term

TIMES = np.linspace(0, 240, 21)


def test_a_design_from_submit_to_proof(client):
    reply = client.post("/api/designs", json=spec(seed=5))
    assert reply.status_code == 202
    assert reply.json()["url"] == f"{client.base_url}/d/{reply.json()['id']}"
    design = client.reviewed(reply.json())
    assert design["status"] == "done"
    assert design["value"] == pytest.approx(twin.value(design["spec"], design["coefficients"]))
    assert design["coefficients"] == optimise(spec(seed=5)).result()["coefficients"]
    assert 0.97 < design["efficiency_bound"] <= 1


def test_the_command_prints_the_same_design(larvae, tmp_path):
    (path := tmp_path / "spec.json").write_text(json.dumps(spec(), ensure_ascii=False), encoding="utf-16")
    printed = json.loads(run_command("design", path).stdout)
    assert printed["coefficients"] == larvae["coefficients"]
    refused = run_command("design", "-", stdin=json.dumps(spec(runs=4)).encode())
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr.startswith("runs: This model needs at least 5 runs")
    assert "not valid JSON" in run_command("design", "-", stdin=b"{").stderr


@pytest.mark.parametrize(
    ("body", "status", "loc"),
    [
        (json.dumps(spec(runs=4)), 422, ["body", "runs"]),
        (json.dumps(spec(duration=float("nan"))), 422, ["body", "duration"]),
        (json.dumps(spec(factor(high=float("inf")))), 422, ["body", "factors", 0, "high"]),
        (json.dumps(spec(name="\ud800")), 422, ["body", "name"]),
        (json.dumps(spec(factor(1, [0, "x", 240]))), 422, ["body", "factors", 0, "basis", "breakpoints", 1]),
        ("{", 422, ["body", 1]),
        ("[" * 100_000, 422, []),
        ("[" + "0," * caps.BODY_VALUES + "0,0]", 413, None),
        (" " * (caps.BODY_BYTES + 1), 413, None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_bodies_are_refused_in_fastapis_shape(client, body, status, loc):
    reply = client.post("/api/designs", content=body, headers={"Content-Type": "application/json"})
    assert reply.status_code == status
    assert loc is None or reply.json()["detail"][0]["loc"] == loc


def test_a_body_of_undeclared_length_is_limited_too(client):
    chunks = (b" " * 10**6 for _ in range(9))
    assert client.post("/api/designs", content=chunks, headers={"Content-Type": "application/json"}).status_code == 413


def test_progress_then_cancel(client):
    path = client.start(slow(effort="thorough"))
    running = until(lambda: (body := client.json(path))["best_so_far"] and body)
    assert (running["status"], running["value"]) == ("running", None)
    assert 0 < running["progress"] < 1
    assert client.get(f"{path}/setpoints.csv").status_code == 409
    assert client.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert client.solve(spec(seed=77))["status"] == "done"
    assert client.json(path)["status"] == "cancelled"


def test_details_change_and_the_design_does_not(client):
    design = client.solve(spec(name="First"))
    path = f"/api/designs/{design['id']}"

    def found(**query):
        return [item["id"] for item in client.get("/api/designs", params=query).json()["items"]]

    changed = client.patch(path, json={"name": "Größe 100%", "notes": "north shelf", "archived": True}).json()
    assert (changed["spec"], changed["coefficients"]) == (design["spec"], design["coefficients"])
    assert (found(search="GRÖSSE shelf"), found(search="GRÖSSE shelf", archived=True)) == ([], [design["id"]])
    client.patch(path, json={"archived": False})
    assert found(search="0%") == [design["id"]]
    assert client.post(f"{path}/cancel").json()["status"] == "done"
    assert client.patch(path, json={"spec": {}}).status_code == 422


def test_what_the_limits_cost(client, larvae):
    path = client.start(spec(factor(max_rise=0.125, max_fall=0.125)))
    design = until(lambda: (body := client.json(path))["reference_efficiency"] and body)
    assert design["reference_efficiency"] == pytest.approx(larvae["value"] / design["value"])


def test_replacing_and_adding_runs(client, larvae):
    reply = client.post(f"/api/designs/{larvae['id']}/extensions", json={"replace_runs": [3], "add": 2})
    design = client.ended(f"/api/designs/{reply.json()['id']}")
    old, new = larvae["coefficients"]["Temperature"], design["coefficients"]["Temperature"]
    assert (len(new), new[:2], new[3:12]) == (14, old[:2], old[3:])
    assert design["value"] < larvae["value"]


def test_constant_runs_cannot_be_scored_but_can_be_added_to(client, larvae):
    path, content = f"/api/designs/{larvae['id']}/imports", b"run,Temperature\n1,15\n2,20\n3,25\n4,30\n5,30\n6,15"
    assert "at least 9 runs" in client.upload(path, content).text
    design = client.ended("/api/designs/" + client.upload(path, content, add=4).json()["id"])
    assert [set(row) for row in design["coefficients"]["Temperature"][:3]] == [{15}, {20}, {25}]
    assert design["value"] == pytest.approx(twin.value(design["spec"], design["coefficients"]))


def start_table(client, given, **axes):
    reply = client.post("/api/tables", json={"spec": given, "factor": "Temperature", **axes})
    assert reply.status_code == 202
    return f"/api/tables/{reply.json()['id']}"


def test_a_table(client):
    path = start_table(
        client, spec(factor(0), spline(0, 3)), name="50% & $5", factor_breakpoints=[3, 9, 19], term_breakpoints=[3, 7]
    )
    cells = {(cell["factor_breakpoints"], cell["term_breakpoints"]): cell for cell in client.ended(path)["cells"]}
    assert (cells[3, 7]["value"], cells[3, 7]["design_id"]) == (None, None)
    assert "too few breakpoints" in cells[3, 7]["reason"]
    assert [cells[row, 3]["efficiency"] for row in (3, 9, 19)] == pytest.approx([1, 1, 1])
    assert cells[9, 7]["efficiency"] == pytest.approx(217 / 325)
    design = client.reviewed({"id": cells[19, 7]["design_id"]})
    assert design["value"] == cells[19, 7]["value"]
    assert design["efficiency_bound"] > 0.99
    assert len(client.get(f"{path}/table.csv").text.splitlines()) == 7
    latex = client.get(f"{path}/table.tex").text
    assert r"50\% \& \$5" in latex
    assert r"12 & 0 & 9 & 0.75 & 1.00 & 27.083 & 0.67 \\" in latex


def test_runs_and_degrees_as_axes(client):
    path = start_table(client, spec(beta=polynomial(1), effort="quick"), runs=[2, 4, 8], factor_degrees=[0, 1])
    cells = client.ended(path)["cells"]
    assert [(cell["runs"], cell["factor_degree"]) for cell in cells] == [(n, d) for n in (2, 4, 8) for d in (0, 1)]
    assert "at least 3 runs" in cells[0]["reason"]
    assert cells[2]["efficiency"] < 0.51 < cells[4]["efficiency"]
    too_many = {"spec": spec(), "factor": "Temperature", "runs": [*range(1, 50)], "factor_breakpoints": [*range(2, 50)]}
    assert "the most is 600" in client.post("/api/tables", json=too_many).text


@pytest.mark.parametrize("slug", [slug for slug, example in TABLES.items() if example.printed])
def test_the_papers_tables_are_matched_or_beaten_and_computed_once(client, slug):
    address = client.post(f"/tables/examples/{slug}").headers["location"]
    for cell in client.ended(f"/api/tables/{address[3:]}")["cells"]:
        assert (cell["value"] is None) == (cell["published"] is None)
        assert cell["value"] is None or cell["value"] < cell["published"] + 0.005
    assert client.post(f"/tables/examples/{slug}").headers["location"] == address


def test_a_design_goes_ahead_of_a_big_table_which_can_be_cancelled(client):
    path = start_table(client, slow(), factor_breakpoints=[*range(30, 60)])
    until(lambda: client.json(path)["status"] == "running")
    assert client.solve(spec(seed=78))["status"] == "done"
    assert client.json(path)["progress"] < 0.5
    table = client.post(f"{path}/cancel").json()
    assert (table["status"], table["cells"][-1]["value"]) == ("cancelled", None)
    assert "cancelled" in table["cells"][-1]["reason"]


def test_an_analysis(client, larvae):
    content = long_csv(TIMES, responses(larvae["spec"], larvae["coefficients"], TIMES))
    reply = client.upload(f"/api/designs/{larvae['id']}/analyses", content, "../<Größe>.csv")
    assert reply.status_code == 201
    analysis = reply.json()
    (surface,), s, t = analysis["surfaces"], np.array(analysis["s"]), np.array(analysis["t"])
    np.testing.assert_allclose(surface["estimate"], true_effect(s[:, None], t), atol=1e-10)
    np.testing.assert_allclose(analysis["intercept"], true_baseline(t))
    assert (surface["factors"], np.shape(surface["standard_error"])) == (["Temperature"], (len(s), len(t)))
    path = f"/api/analyses/{analysis['id']}"
    assert client.json(path) == analysis
    assert client.get(f"{path}/original").content == content
    last = client.get(f"{path}/estimates.csv").text.splitlines()[-1].split(",")
    assert (last[:3], float(last[3])) == (["Temperature", "240", "240"], pytest.approx(true_effect(240, 240)))


@pytest.mark.parametrize("basis", ["{", '{"family": "fourier"}', '{"family": "fourier", "size": 99}'])
def test_a_bad_response_basis_is_refused(client, larvae, basis):
    reply = client.upload(
        f"/api/designs/{larvae['id']}/analyses", long_csv(TIMES, np.ones((12, 21))), response_basis=basis
    )
    assert (reply.status_code, reply.json()["detail"][0]["loc"][:2]) == (422, ["body", "response_basis"])


def test_fitting_with_logged_curves_undoes_an_incubators_error(client):
    design = client.solve(spec(name="Logged"))
    path, times = f"/api/designs/{design['id']}", np.linspace(0, 240, 241)
    really = {"Temperature": 20 + 0.7 * (np.array(design["coefficients"]["Temperature"]) - 20)}
    curves = twin.physical_curves(spec(), really, factor(), times / 240)
    content = long_csv(TIMES, responses(spec(), really, TIMES))
    assert "no logger files" in client.upload(f"{path}/analyses", content, logged="true").text
    logs = client.upload(
        f"{path}/logs", long_csv(times, curves * 1.8 + 32).replace(b"response", b"Temp (deg F)")
    ).json()
    assert logs["efficiency"] == pytest.approx(design["value"] / twin.value(spec(), really))
    assert max(log["worst"] for log in logs["tracking"]) == pytest.approx(3)
    corners = [
        client.upload(f"{path}/analyses", content, logged=use).json()["surfaces"][0]["estimate"][-1][-1]
        for use in ("true", "false")
    ]
    assert corners == pytest.approx([true_effect(240, 240), 0.7 * true_effect(240, 240)])


def test_a_rehearsals_data_is_labelled_simulated(client):
    terms = [term(spline(1, 2)), term(FLAT, "Diet")]
    design = client.start(
        spec(factors=[factor(), {"name": "Diet", "levels": ["a", "b", "c"]}], terms=terms, effort="quick")
    )
    path = (
        "/api/rehearsals/"
        + client.post(f"{design}/rehearsals", json={"term": 1, "noise": 0.01, "repeats": 40}).json()["id"]
    )
    result = client.ended(path)["result"]
    np.testing.assert_allclose(result["surfaces"]["design"], result["surfaces"]["truth"], atol=1e-4)
    assert result["by_runs"][-1]["design"]["power"] == 1
    analysis = client.upload(f"{design}/analyses", client.get(f"{path}/simulated.csv").content).json()
    assert analysis["simulated"]
    assert [surface["levels"] for surface in analysis["surfaces"]] == [{}, *({"Diet": level} for level in "abc")]


def test_static_files_are_compressed_and_cacheable(client):
    reply = client.get("/static/plotly.min.js")
    assert reply.headers["content-encoding"] == "gzip"
    assert client.get("/static/plotly.min.js", headers={"If-None-Match": reply.headers["etag"]}).status_code == 304
    assert client.get("/static/..%2Fpyproject.toml").status_code == 404
