"""An experiment's archive comes back whole on another server, and a bad one leaves nothing behind."""

import hashlib
import io
import json
import runpy
import shutil
import zipfile
from pathlib import Path

import pytest
from sqlmodel import Session, select

from curveplan.store.database import FILE_NAME
from curveplan.store.tables import Job, StoredAnalysis, Upload
from support.servers import run_command, without_workers
from support.specs import spec
from support.trays import SPRING

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORD = "experiment/curveplan.json"
ROWS = [
    f"{run},{time},{time / 20 + (run * time + k) % 7 / 10}" for run in range(1, 7) for time in (96, 240) for k in (0, 3)
]


@pytest.fixture(scope="module")
def made(client):
    """The design's address, and its archive."""
    path = f"/api/designs/{client.solve(spec(runs=6, name='<b>Flies', effort='quick'))['id']}"
    client.put(f"{path}/schedule", json=SPRING).raise_for_status()
    client.upload(f"{path}/logs", "run,time (h),Temperature\n1,0,20\n1,120,25\n1,240,21").raise_for_status()
    for rows in (ROWS, ["1,96,99"]):
        client.upload(
            f"{path}/table/uploads", "\n".join(["run,time (h),Mass (mg)", *rows]), who="AB"
        ).raise_for_status()
    client.post(f"{path}/table/fit", json={}).raise_for_status()
    return path, client.get(f"{path}/archive.eln").raise_for_status().content


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    with without_workers(tmp_path_factory.mktemp("fresh")) as client:
        yield client


def files_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}


def packed(files, is_signed=True):
    metadata = json.loads(files["ro-crate-metadata.json"])
    for own in metadata["@graph"]:
        if is_signed and own["@id"][2:] in files:
            own["sha256"] = hashlib.sha256(files[own["@id"][2:]]).hexdigest()
    with zipfile.ZipFile(output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | {"ro-crate-metadata.json": json.dumps(metadata)}).items():
            archive.writestr(f"root/{name}", content)
    return output.getvalue()


def numbers(client, path):
    table = client.json(f"{path}/table")
    results = [client.json(f"/api/analyses/{own['id']}") for own in table["results"] if own["kind"] == "analysis"]
    return (
        client.json(path)["coefficients"],
        client.get(f"{path}/table/readings.csv").text,
        [own["reading"] for own in table["conflicts"]],
        [(own["state"], own["out_of_date"]) for own in table["results"]],
        [{key: value for key, value in own.items() if key not in ("id", "url", "design_id")} for own in results],
    )


def imported(client, content):
    made = client.upload("/api/archives", content, "a.eln")
    assert made.status_code == 201, made.text
    return f"/api/designs/{made.json()['id']}"


def test_it_is_a_crate_that_lists_every_file_and_gives_away_no_link(made):
    files = files_of(made[1])
    metadata = json.loads(files.pop("ro-crate-metadata.json"))
    graph = {own["@id"]: own for own in metadata["@graph"]}
    assert "sha256" in metadata["@context"][1], "RO-Crate 1.1 has no such term, and allows no key without one"
    assert {own["@id"] for own in graph["./experiment/"]["hasPart"]} == {f"./{name}" for name in files}
    assert all(graph[f"./{name}"]["sha256"] == hashlib.sha256(own).hexdigest() for name, own in files.items())
    wanted = {"spec.json", "programmes.csv", "schedule.ics", "dictionary.csv", "figure-1.svg", "table-1.csv"}
    assert wanted <= {name.rpartition("/")[2] for name in files}
    assert not any(made[0][-32:].encode() in own for own in files.values())


def test_its_script_reproduces_the_result_and_the_command_notices_one_that_was_altered(made, tmp_path, capsys):
    zipfile.ZipFile(io.BytesIO(made[1])).extractall(tmp_path)
    runpy.run_path(str(next(tmp_path.glob("*/experiment/reproduce.py"))))
    assert capsys.readouterr().out == "results/001-mass is the same\n"
    files, name = files_of(made[1]), "experiment/results/001-mass/result.json"
    stored = json.loads(files[name])
    stored["result"]["tests"][0]["p_value"] += 0.01
    for content, words in [(json.dumps(stored), "001-mass DIFFERS"), ("[]", "damaged")]:
        (path := tmp_path / "a.eln").write_bytes(packed(files | {name: content.encode()}))
        ran = run_command("reproduce", path)
        assert (ran.returncode, words in ran.stdout + ran.stderr) == (1, True)


def test_a_fresh_server_has_the_same_numbers_and_reuses_none_of_its_work(client, fresh, made):
    path = imported(fresh, made[1])
    assert numbers(fresh, path) == numbers(client, made[0])
    assert fresh.json(f"{path}/logs") == client.json(f"{made[0]}/logs")
    assert fresh.json(f"{path}/schedule")["tasks"] == client.json(f"{made[0]}/schedule")["tasks"]
    for ending in ("", "/table", "/results", "/schedule"):
        assert "<b>Flies" not in fresh.get(path.replace("api/designs", "d") + ending).raise_for_status().text
    assert imported(fresh, made[1]) != path
    with Session(fresh.lab.engine) as session:
        assert {len(own) for own in session.exec(select(Job.fingerprint))} == {32}


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["format"], 2),
        (["designs", 0, "spec", "runs"], 10**6),
        (["designs", 0, "result", "coefficients", "Temperature"], [[1.0]]),
        (["designs", 0, "parent_id"], "a" * 32),
        (["uploads", 0, "path"], "../../elsewhere"),
        (["uploads", 0, "design_id"], "b" * 32),
        (["analyses", 0, "upload_id"], "c" * 32),
        (["analyses", 0, "details"], {}),
        (["logs", 0, "details", "series"], [[99, "Temperature"]]),
        (["changes", 0, "effect", "edits", 0, 1, "run"], 99),
        (["changes", 0, "effect", "edits", 0, 1, "value"], "=1+1"),
        (["changes", 0, "at"], 1e300),
    ],
)
def test_a_record_that_was_tampered_with_is_refused_and_nothing_is_kept(fresh, made, keys, value):
    def count():
        with Session(fresh.lab.engine) as session:
            return [len(session.exec(select(kind.id)).all()) for kind in (Job, Upload)]

    files, before = files_of(made[1]), count()
    part = record = json.loads(files[RECORD])
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    assert fresh.upload("/api/archives", packed(files | {RECORD: json.dumps(record).encode()})).status_code == 422
    assert count() == before


@pytest.mark.parametrize(("around", "slash"), [("", "/"), ("outer/inner/", "/"), ("inner/", "\\")])
def test_one_that_was_zipped_again_can_be_dropped_on_the_home_page(fresh, made, around, slash):
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        archive.writestr("__MACOSX/._ro-crate-metadata.json", b"")
        for name, content in files_of(made[1]).items():
            archive.writestr((around + name).replace("/", slash), content)
    page = fresh.upload("/sheets", output.getvalue(), "a.eln").headers["location"]
    assert f"{len(ROWS)} readings, in 6 of 6 runs" in fresh.get(page).text


def test_other_files_and_changed_ones_are_refused(fresh, made):
    changed = packed(files_of(made[1]) | {RECORD: b"{}"}, is_signed=False)
    for content, words in [(b"a,b", "not an archive"), (made[1][:999], "not an archive"), (changed, "was changed")]:
        assert words in fresh.upload("/api/archives", content).text


@pytest.mark.parametrize("name", ["format-0002", "release-1.1.0"])
def test_a_releases_measurements_join_the_table_and_survive_an_archive(tmp_path, fresh, name):
    shutil.copy(FIXTURES / f"{name}.sqlite3", tmp_path / FILE_NAME)
    with without_workers(tmp_path) as old:
        results = [old.json(f"/api/analyses/{own['id']}") for own in old.json("/api/analyses")["items"]]
        with Session(old.lab.engine) as session:
            rows = session.exec(select(StoredAnalysis)).all()
        measured = {f"/api/designs/{own.design_id}" for own in rows if not own.details["simulated"]}
        for path in measured:
            assert old.json(f"{path}/table")["readings"]
            old.get(path.replace("api/designs", "d")).raise_for_status()
            assert numbers(fresh, imported(fresh, old.get(f"{path}/archive.eln").content)) == numbers(old, path)
        assert measured and results == [old.json(f"/api/analyses/{own['id']}") for own in results]
