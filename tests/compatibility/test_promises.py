import json
import shutil
from pathlib import Path

import pytest

from simulator import InputError, Result, Scenario, Study, inspect, rebuild_report, run
from tests.compatibility.surface import surface

HERE = Path(__file__).parent


def test_the_public_surface_is_the_one_that_was_promised():
    promised, present = set((HERE / "public.txt").read_text(encoding="utf-8").splitlines()), surface()
    assert not promised - present, "a program written for an earlier release would break"
    assert not present - promised, "add these lines to public.txt, if they are meant to be public for good"


# The stored tape has an ask of 5 MW at 20 and a bid of 5 MW at 90. The fee is 1.
PROFIT = 5 * (90 - 20) - 10 * 1


def test_a_result_of_format_1_opens_whole():
    result = Result.load(HERE / "result_format_1")
    tables = result.agents["intrinsic"]
    assert result.summary["agents"]["intrinsic"]["profit"] == tables.schedule["profit"].sum() == PROFIT
    assert tables.fills.select("side", "price", "quantity_mw").rows() == [("buy", 20, 5), ("sell", 90, 5)]
    assert tables.orders["status"].to_list() == ["filled", "filled"]
    assert result.settings["fees"]["trading_per_mwh"] == 1


def test_its_scenario_runs_again_on_its_tape_store_of_format_1():
    scenario = Scenario.load(HERE / "result_format_1" / "scenario.yaml")
    stored = Result.load(HERE / "result_format_1").summary["agents"]["intrinsic"]
    assert stored.items() <= run(scenario).summary["agents"]["intrinsic"].items()


def test_a_study_of_format_1_opens_whole():
    study = Study.load(HERE / "study_format_1")
    assert study.tables["runs"].select("fees.trading_per_mwh", "profit").rows() == [(1, PROFIT), (2, PROFIT - 10)]


@pytest.mark.parametrize("folder", ["result_format_1", "study_format_1"])
def test_a_report_is_made_of_format_1(folder, tmp_path):
    copy = shutil.copytree(HERE / folder, tmp_path / folder)
    assert f"{PROFIT}" in rebuild_report(copy).read_text(encoding="utf-8").partition("<script")[0]


@pytest.mark.parametrize(
    ("folder", "file", "open_it"),
    [
        ("tape_format_1", "tape.json", inspect),
        ("result_format_1", "summary.json", Result.load),
        ("study_format_1", "study.json", Study.load),
    ],
)
def test_a_newer_format_is_refused_by_its_number(folder, file, open_it, tmp_path):
    path = shutil.copytree(HERE / folder, tmp_path / folder) / file
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format": 2}))
    with pytest.raises(InputError, match="format 2"):
        open_it(path.parent)
