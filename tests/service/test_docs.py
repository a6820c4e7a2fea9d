"""The manual says what the code does."""

import json
import re
from pathlib import Path

import pytest

import curveplan
from curveplan.cli import build_parser
from curveplan.model import caps
from curveplan.model.estimability import check
from curveplan.model.spec import Basis, Factor, KeptRun, Spec

ROOT = Path(__file__).parents[2]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def page(name):
    return PAGES[ROOT / "docs" / name]


def test_every_limit_is_stated():
    stated = {name: value for value, name in re.findall(r"(\d[\d,]*) [^\d(]*\(`(\w+)`\)", page("limits.md"))}
    assert stated == {name: f"{value:,}" for name, value in vars(caps).items() if name.isupper()}


def test_every_option_key_and_route_is_documented(client, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["serve", "--help"])
    options = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert [option for option in options if f"`{option}" not in page("lab.md")] == []
    keys = {key for kind in (Spec, Factor, Basis, KeptRun) for key in kind.model_fields}
    assert [key for key in keys if not re.search(rf'[`".]{key}[`"]', page("api.md"))] == []
    endings = {
        re.sub(r"\{\w*(id|run)\}", "{id}", path).rpartition("/")[2] for path in client.json("/openapi.json")["paths"]
    }
    assert [ending for ending in endings if ending not in page("api.md")] == []


def test_links_lead_somewhere_and_example_specs_work():
    for path, text in PAGES.items():
        assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (path.parent / link).exists()] == []
    specs = [json.loads(block) for block in re.findall(r"```json\n(.*?)```", page("api.md"), re.DOTALL)]
    assert [check(given).model.size for given in specs] == [5, 8]


def test_every_benchmark_that_is_cited_exists():
    cited = {name for text in PAGES.values() for name in re.findall(r"run\.py bench ([a-z_]+)", text)}
    assert cited and [name for name in cited if not (ROOT / "benchmarks" / f"{name}.py").exists()] == []


def test_the_public_names_are_listed():
    listed = page("api.md").partition("## ")[0]
    assert set(re.findall(r"`(\w+)`", listed)) - {"curveplan"} == set(curveplan.__all__) - {"__version__"}
