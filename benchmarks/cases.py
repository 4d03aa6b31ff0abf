"""The notebook's 20 cases: as one command, and as 20.

    python benchmarks/cases.py

Each side starts with an empty cache of solutions. The machine should be idle.
"""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import machine

PRICES = Path(__file__).parents[1] / "examples/new_jersey/prices.csv"
CASES = list(itertools.product([165, 168, 171, 174, 177], [190_000, 200_000, 210_000, 220_000]))
CONTRACTS = """date,quantity,price,vintage
2026-11-20,15000,169,2026
2027-03-15,20000,168,2027
2027-09-15,50000,164.5,2027
"""
CALIBRATE = "calibrate --state NJ --role buyer --date 2026-11-16 --set requirement=200000"
ADVISE = (
    "advise --market market.toml --date 2026-11-16 --holdings 2025=30000,2026=130000,2027=20000 "
    "--contracts contracts.csv --lot 100"
)


def srec(line: str, cache: str) -> dict:
    command = [sys.executable, "-m", "experiments", *line.split(), "--json"]
    environment = os.environ | {"SREC_CACHE_DIR": str(Path(cache).resolve())}
    return json.loads(subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL))


def timed(lines: list[str], cache: str) -> tuple[list[dict], float, float]:
    """What the commands print, and their seconds on the wall and of CPU."""
    began = os.times()
    printed = [srec(line, cache) for line in lines]
    ended = os.times()
    cpu = ended.children_user + ended.children_system - began.children_user - began.children_system
    return printed, ended.elapsed - began.elapsed, cpu


def main() -> None:
    remark, header, *rows = PRICES.read_text().splitlines()
    known = [row for row in rows if row < "2026-11-17"]
    Path("prices.csv").write_text("\n".join([remark, header, *known]))
    Path("contracts.csv").write_text(CONTRACTS)
    Path("cases.csv").write_text("price,requirement\n" + "\n".join(f"{p},{r}" for p, r in CASES))
    srec(f"{CALIBRATE} --prices prices.csv", "first")
    srec(f"{ADVISE} --price 171 --paths 2", "first")  # compiles the solver, if need be

    lines = [f"{ADVISE} --price {price} --set requirement={due}" for price, due in CASES]
    apart, wall_apart, cpu_apart = timed(lines, "apart")
    print(f"{machine()}\n20 commands: {wall_apart:.1f} s, and {cpu_apart:.1f} s of CPU")
    for cache, flags in enumerate(["--cases cases.csv", "--cases cases.csv --workers 1"]):
        (together,), wall, cpu = timed([f"{ADVISE} {flags}"], str(cache))
        print(
            f"{flags}: {wall:.1f} s ({wall / wall_apart:.2f} of that), and {cpu:.1f} s of CPU "
            f"({cpu / cpu_apart:.2f}). Same answers: {list(together['answers'].values()) == apart}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
