from pathlib import Path

import pytest

import oracle
from srec_gym import Fleet

FLEET = Fleet(plants=3, steps_per_period=3)


def test_solve_takes_a_fleet_and_its_changes(srec, solved):
    flags = "--market SRECFleet64-v0 --set plants=3 --set steps_per_period=3"
    assert srec(f"solve {flags} --out best --json")["optimum"] == solved(FLEET).optimum
    assert oracle.load("best/solution.safetensors").task == FLEET
    assert "poses a fleet" in srec(f"sweep {flags} --vary drift=0,1", status=2)


def test_a_model_free_run_that_is_given_the_reduction_departs_from_the_protocol(srec):
    FLEET.save("fleet.toml")
    Path("mine.py").write_text(
        "def total(task, seed): return lambda step, bank, price: (620 + seed, -120)\n"
        "def each(task, seed): return lambda seen: 0 * seen[:, 3:] - [0.6, 0.5, 0.5, seed / 9]\n"
    )
    flags = "--market fleet.toml --track model-free --episodes 9 --paths 20 --json"
    total, each = (srec(f"rank mine.py:{name} {flags}")["runs"][0] for name in ("total", "each"))
    assert "reduction" in " ".join(total["departures"])
    assert "reduction" not in " ".join(each["departures"])
    assert total["added_regret"]["sharing"] == pytest.approx(0, abs=1e-6)
    assert each["added_regret"]["sharing"] > 1
