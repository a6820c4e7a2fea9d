"""Device files do what they say, judged by what is known of each device."""

import io
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from support import twin
from support.specs import FLAT, factor, spec

NAMES = "pio01, pio02,007,true"


def solved(client, x, **more):
    return client.solve(spec(x, **{"runs": 6, "effort": "quick"} | more))


@pytest.fixture(scope="module")
def rounds(client):
    return solved(client, factor(1, 8, low=28, high=42), chambers=4, name='A "name": with\u2028 ${{ signs }} #')


def get(client, design, name="pioreactor.yaml", **options):
    return client.get(f"/api/designs/{design['id']}/{name}", params=options)


def targets(block):
    """The seconds at which each target starts, then the end, and the targets."""
    actions = block["jobs"]["temperature_automation"]["actions"]
    seconds = [int(action["t"][:-1]) * {"m": 60, "s": 1}[action["t"][-1]] for action in actions]
    return np.array(seconds), np.array([action["options"]["target_temperature"] for action in actions[:-1]])


def gap(design, run, block):
    (seconds, values), share = targets(block), (np.arange(9973) + 0.5) / 9973
    planned = twin.physical_curves(design["spec"], design["coefficients"], design["spec"]["factors"][0], share)[run]
    return abs(values[np.searchsorted(seconds, share * seconds[-1]) - 1] - planned).max()


def test_a_profile_without_names_says_what_it_drives_and_stirs(client, rounds):
    profile = yaml.safe_load(get(client, rounds, run=2).text)
    assert list(profile) == ["version", "experiment_profile_name", "metadata", "common"]
    assert profile["experiment_profile_name"] == rounds["name"] + ", run 2"
    assert all(words in profile["metadata"]["description"] for words in ("EVERY reactor", "26.7.0"))
    assert profile["common"]["jobs"]["stirring"]["actions"] == [
        {"type": "start", "t": "0m"},
        {"type": "stop", "t": "14400m"},
    ]


def test_each_reactor_of_a_round_follows_its_own_run(client, rounds):
    archive = zipfile.ZipFile(
        io.BytesIO(get(client, rounds, "programmes.zip", format="yaml", per="round", reactors=NAMES).content)
    )
    assert archive.namelist() == ["round-1-pioreactor.yaml", "round-2-pioreactor.yaml"]
    assert archive.read("round-2-pioreactor.yaml") == get(client, rounds, round=2, reactors=NAMES).content
    profiles = [yaml.safe_load(archive.read(name)) for name in archive.namelist()]
    assert [list(each["pioreactors"]) for each in profiles] == [["pio01", "pio02", "007", "true"], ["pio01", "pio02"]]
    assert not any("common" in each for each in profiles)
    for run, block in enumerate(block for each in profiles for block in each["pioreactors"].values()):
        assert gap(rounds, run, block) <= 0.005 * 14


@pytest.mark.parametrize(("names", "expected"), [(NAMES, "pio02"), ("a,b,c,d,e,f", "f"), ("spare", "spare")])
def test_a_runs_reactor_is_named_by_chamber_by_run_or_alone(client, rounds, names, expected):
    assert list(yaml.safe_load(get(client, rounds, run=6, reactors=names).text)["pioreactors"]) == [expected]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"round": 1}, "needs its reactors' names"),
        ({"round": 1, "reactors": "a,b,c"}, "Name 4"),
        ({"round": 1, "reactors": "a,b,c,A"}, "Runs 1 and 4 take place together"),
        ({"round": 3, "reactors": NAMES}, "no round 3"),
        ({"round": 1, "run": 1, "reactors": NAMES}, "not both"),
        ({"run": 1, "reactors": "a: b"}, "not a Pioreactor's name"),
    ],
)
def test_reactors_that_cannot_work_are_refused(client, rounds, options, words):
    reply = get(client, rounds, **options)
    assert (reply.status_code, words in reply.json()["detail"][0]["msg"]) == (422, True)


def test_the_page_offers_a_round_once_the_reactors_are_named(client, rounds):
    def page(**more):
        return client.get(f"/d/{rounds['id']}/programme", params={"format": "yaml", "run": 5} | more).text

    assert ("EVERY reactor" in page(), "in one profile" in page()) == (True, False)
    assert all(words in page(reactors=NAMES) for words in ("This drives pio01 (run 5)", "Round 2 in one profile"))


@pytest.mark.parametrize(("low", "high"), [(30, 95), (-10, 30)])
def test_targets_that_a_reactor_would_clamp_are_refused(client, low, high):
    design = solved(client, factor(low=low, high=high), beta=FLAT)
    reply = get(client, design, "programmes.zip", format="yaml")
    assert (reply.status_code, "from 0 to 78 °C" in reply.json()["detail"][0]["msg"]) == (422, True)


def test_targets_that_only_some_reactors_or_rooms_allow_are_warned_of(client):
    design = solved(client, factor(low=10, high=70), chambers=1, beta=FLAT)
    said = "".join(get(client, design, run=run).text for run in range(1, 7))
    assert ("some stop at 63 °C" in said, "colder than 10 °C" in said) == (True, True)


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("tolerance", [0.5, 0.02])
def test_no_step_is_shorter_than_the_thermostats_cycle(client, degree, tolerance):
    design = solved(client, factor(degree, 8, low=30, high=40), duration=12)
    for run in range(6):
        profile = yaml.safe_load(get(client, design, run=run + 1, tolerance=tolerance).text)
        seconds, _ = targets(profile["common"])
        assert (seconds[0], seconds[-1], np.diff(seconds).min() >= 225) == (0, 12 * 3600, True)
        _, widened, rest = profile["metadata"]["description"].partition(f"widened from {tolerance:g}% to ")
        stated = float(rest.partition("%")[0]) if widened else tolerance
        assert gap(design, run, profile["common"]) <= 1.05 * stated / 100 * 10 + 0.001
        assert stated <= 8


@pytest.mark.parametrize(("degree", "duration"), [(0, 20), (1, 20), (1, 0.001)])
def test_curves_too_quick_for_the_thermostat_are_refused(client, degree, duration):
    design = solved(client, factor(degree, 9), duration=duration, time_unit="min")
    assert "changes too quickly" in get(client, design, "programmes.zip", format="yaml").json()["detail"][0]["msg"]


def test_a_celsius_header_describes_the_saved_incubator_on_three_lines(client, rounds):
    saved = client.post("/api/incubators", json={"name": "IPP", "low": 0, "high": 70, "serial": 'R1"<2'}).json()
    first, *config, row = get(client, rounds, "memmert.cel", run=1, incubator=saved["id"]).text.splitlines()[:5]
    assert [line.split()[0].partition("=")[0] for line in config] == ["<config", "temperature2", "humidityControl"]
    assert (first, row[:2]) == ("[CEL]", "n\t")
    device = ElementTree.fromstring("\n".join(config)).attrib
    assert (device["serialNumber"], device["temperatureMin"], device["temperatureMax"]) == ('R1"<2', "0", "70")
    assert len(device) == 23
