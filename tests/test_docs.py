"""Every example in the docs and in scenarios/ runs."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from simulator import Result, Scenario, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {
    "data": {"synthetic": {"days": 1, "products": [60], "orders_per_day": 5_000}},
    "battery": {"capacity_mwh": 10, "power_mw": 10},
    "agents": {"hourly": {"type": "rolling_intrinsic", "wake": "1h"}},
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def examples(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (kind, text) in enumerate(blocks(page))
        if kind == language and page.stem != "tutorial"
    ]


@pytest.mark.parametrize("code", examples("python"))
def test_python_example_runs(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "__main__"})


@pytest.mark.parametrize("text", examples("yaml"))
def test_yaml_example_is_valid(text, tmp_path):
    keys = YAML(typ="safe").load(text)
    YAML().dump(SMALL | keys, tmp_path / "scenario.yaml")
    assert Scenario.load(tmp_path / "scenario.yaml").model_fields_set >= set(keys)


@pytest.mark.parametrize("text", examples("csv"))
def test_table_example_is_read_whole(text, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    key = "battery.opening_positions" if "position_mw" in text else "battery.limits"
    key = "agents.hourly.signals" if "published" in text else key
    notes = run(Scenario(**SMALL).changed({key: tmp_path / "table.csv"})).summary["notes"]
    assert not any("left out" in note for note in notes)


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_scenario_trades(path):
    scenario = Scenario.load(path)
    if path.name.startswith("day-ahead"):
        # These read the user's own download, and tests/simulator/day_ahead runs them on other prices.
        return
    smaller = {"data.synthetic.days": 2, "data.synthetic.orders_per_day": 10_000}
    result = run(scenario.changed(smaller) if scenario.data.synthetic else scenario)
    assert result.table["traded_mwh"].min() > 0 and result.summary["data"]["synthetic"]


def test_the_tutorial_leads_from_init_to_own_agents_beside_the_rolling_intrinsic(tmp_path):
    folder, output = tmp_path, ""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in blocks(ROOT / "docs" / "tutorial.md"):
        if language != "sh":
            how, name = re.match(r"# (file|append to): (\S+)", text).groups()
            with (folder / name).open("w" if how == "file" else "a") as file:
                file.write(text)
            continue
        for command in map(shlex.split, text.splitlines()):
            if command[0] == "cd":
                folder /= command[1]
                continue
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            output = done.stdout
    assert re.findall(r"^(\w+) +-?[\d,]+\.\d\d ", output, re.MULTILINE) == ["intrinsic", "mine", "spread", "leaning"]
    result = Result.load(folder / "results")
    assert result.summary["agents"]["spread"]["traded_mwh"] > 0
    assert result.summary["agents"]["spread"]["imbalance_mwh"] == 0
    assert result.agents["spread"].recorded.columns == ["time", "spread"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
