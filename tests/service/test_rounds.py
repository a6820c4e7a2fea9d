"""From an analysis to the next round, and back to an analysis of both rounds."""

import numpy as np
import pytest

from support.rounds import analyse, measurements


def next_round(client, analysis, **wanted):
    started = client.post(f"/api/analyses/{analysis['id']}/next-round", json=wanted or None)
    assert started.status_code == 202, started.text
    return client.ended(f"/api/designs/{started.json()['id']}")


def test_both_rounds_are_analysed_together_under_their_numbers(client, larvae):
    first = analyse(client, larvae, measurements(larvae, without=[3]), model="auto")
    design = next_round(client, first)
    kept = [run["run"] for run in design["spec"]["kept_runs"]]
    assert (kept, design["spec"]["runs"], design["spec"]["hedge"]) == ([1, 2, *range(4, 13)], 17, 0.2)
    old, new = (np.array(each["coefficients"]["Temperature"])[np.array(kept) - 1] for each in (larvae, design))
    np.testing.assert_array_equal(old, new)
    assert set(design["spec"]["organism"]) == {"factor", "rate", "growth"}
    gain = client.json(f"/api/designs/{design['id']}/narrowing")
    assert (gain["kept"], gain["added"]) == (11, 6)
    assert gain["clock"] < gain["effects"] < 1
    assert "Do runs 3, 13–17." in client.get(f"/d/{design['id']}/narrowing").text
    second = analyse(client, design, measurements(design), model="auto")
    before, after = (np.subtract(own["development"]["upper"], own["development"]["lower"]) for own in (first, second))
    assert after.mean() < 0.8 * before.mean()


def test_logged_curves_are_kept_where_the_fit_used_them(client, larvae):
    design = client.solve(larvae["spec"] | {"name": "Logged", "effort": "quick"})
    log = "run,time,Temperature\n" + "\n".join(f"1,{time},{20 + time % 3}" for time in range(101))
    client.upload(f"/api/designs/{design['id']}/logs", log.encode()).raise_for_status()
    kept = {}
    for logged in ("true", "false"):
        analysis = analyse(client, design, measurements(design), model="past", logged=logged)
        kept[logged] = next_round(client, analysis, add=1)["spec"]["kept_runs"]
    assert kept["true"][1:] == kept["false"][1:]
    assert np.mean(kept["true"][0]["settings"]["Temperature"]["coefficients"][:300]) == pytest.approx(21, abs=0.1)


def test_an_experiment_from_elsewhere_gets_a_next_round_and_keeps_its_labels(client):
    """Light rose with temperature, so these runs cannot estimate the model."""
    trays = {"Tray 21": 15, "Tray 8": 20, "Tray 5": 25, "Tray 34": 30}
    settings = "run,Temperature,Light\n" + "".join(f"{tray},{x},{2 * x}\n" for tray, x in trays.items())
    first = client.upload("/api/experiments", settings.encode(), purpose="curves", setup='{"duration": 240}').json()
    assert first["value"] is None
    old = "run,mass\n" + "".join(f"{tray},{x + k / 3 + x % 3}\n" for tray, x in trays.items() for k in range(3))
    assert client.post(f"/api/designs/{first['id']}/rehearsals", json={}).status_code == 422
    design = next_round(client, analyse(client, first, old.encode(), model="auto"))
    gain = client.json(f"/api/designs/{design['id']}/narrowing")
    assert (gain["added"], gain["effects"], "cannot estimate" in gain["answer"][0]) == (4, None, True)
    both = old + "".join(f"Run {n},{20 + n % 3}\n" for n in range(5, 9))
    read = client.upload(f"/api/designs/{design['id']}/previews", both.encode(), purpose="responses").json()["series"]
    heat = np.array(design["coefficients"]["Temperature"])[:, 0]
    assert [own["run"] for own in read] == list(range(1, 9))
    assert [own["values"][0] for own in read[:4]] == pytest.approx(heat[:4] + heat[:4] % 3)


@pytest.mark.parametrize(("level", "side"), [(38, "above"), (4, "below")])
def test_short_shocks_are_not_followed_by_days_at_that_level(client, level, side):
    rows = [(n, t, x) for n in range(1, 13) for t, x in ((0, 25), (18 * n, level), (18 * n + 3, 25), (240, 25))]
    settings = "run,time (h),Temperature\n" + "".join(f"{n},{t},{x}\n" for n, t, x in rows)
    fields = {"purpose": "curves", "setup": '{"time_unit": "h"}', "choices": '{"joined": "steps"}'}
    first = client.upload("/api/experiments", settings.encode(), **fields).json()
    masses = "run,mass\n" + "".join(f"{n},{50 + n * 7 % 5 + k}\n" for n in range(1, 13) for k in range(3))
    analysis = analyse(client, first, masses.encode(), model="auto")

    def hours_at_the_level(**wanted):
        design = next_round(client, analysis, **wanted)
        lines = client.get(f"/api/designs/{design['id']}/setpoints.csv?step=0.5").text.splitlines()[1:]
        heat = np.array([line.split(",")[2] for line in lines], dtype=float).reshape(design["spec"]["runs"], -1)
        return (abs(heat[12:, :-1] - 25) > 1.1).sum(axis=1).max() / 2

    assert hours_at_the_level() == 3
    assert "for at most 4.5 h in all" in client.get(f"/a/{analysis['id']}/next-round").text
    if side == "above":
        assert (hours_at_the_level(longer=4), hours_at_the_level(unlimited=True) > 100) == (12, True)
        said = client.post(f"/api/analyses/{analysis['id']}/next-round").json()["limits"]
        assert said == ["Temperature: above 25.6 °C for at most 4.5 h in all"]


def test_refusals_say_what_to_do(client, larvae):
    content = measurements(larvae, without=[2, 3, 4])
    papers, own = (analyse(client, larvae, content, model=model) for model in ("paper", "past"))
    assert client.post(f"/api/analyses/{papers['id']}/next-round").status_code == 409
    assert client.get(f"/api/designs/{larvae['id']}/narrowing").status_code == 409
    (fault,) = client.post(f"/api/analyses/{own['id']}/next-round", json={"add": 2}).json()["detail"]
    assert (fault["loc"], "runs 2–4" in fault["msg"], "at least 3" in fault["msg"]) == (["body", "add"], True, True)
    page = client.post(f"/a/{own['id']}/next-round", data={"new_runs": "some"})
    assert (page.status_code, 'value="some"' in page.text, "whole number" in page.text) == (422, True, True)
