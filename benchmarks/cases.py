"""The notebook's 20 cases: as one command, and as 20.

    python benchmarks/cases.py

Each side starts with an empty cache of solutions. The machine should be idle.
"""

import contextlib
import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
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


def clocks() -> tuple[float, float]:
    """Seconds on the wall, and of CPU in the commands that have ended."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter(), used.ru_utime + used.ru_stime


def main() -> None:
    remark, header, *rows = PRICES.read_text().splitlines()
    known = [row for row in rows if row < "2026-11-17"]
    Path("prices.csv").write_text("\n".join([remark, header, *known]))
    Path("contracts.csv").write_text(CONTRACTS)
    Path("cases.csv").write_text("price,requirement\n" + "\n".join(f"{p},{r}" for p, r in CASES))
    srec(f"{CALIBRATE} --prices prices.csv", "first")
    srec(f"{ADVISE} --price 171 --paths 2", "first")  # compiles the solver, if need be

    start = clocks()
    together = srec(f"{ADVISE} --cases cases.csv", "together")["answers"]
    middle = clocks()
    apart = [srec(f"{ADVISE} --price {p} --set requirement={r}", "apart") for p, r in CASES]
    end = clocks()

    print(f"{machine()}. The answers are the same: {list(together.values()) == apart}")
    for name, began, between, ended in zip(["Wall", "CPU"], start, middle, end, strict=True):
        one, twenty = between - began, ended - between
        print(
            f"{name}: {one:.1f} s with --cases, {twenty:.1f} s apart, a ratio of {one / twenty:.2f}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
