"""CPU seconds of whole commands, start-up and workers included:  python benchmarks/commands.py"""

import os
import subprocess
import sys
import tempfile

from measure import machine

from experiments.reports.tables import Markdown, Table

COMMANDS = [
    "--help",
    "solve",
    "evaluate sb3-ppo",
    "compare --pretrained",
    "train ppo-plain",
    "equilibrium",
    "reproduce",
    "sweep --vary penalty=200:400:10 --vary requirement=400:600:10",
]


def cpu_seconds(command: str) -> float:
    """One run in an empty folder. Every process that the command waits for is counted."""
    before = os.times()
    with tempfile.TemporaryDirectory() as empty:
        full = [sys.executable, "-m", "experiments", *command.split()]
        subprocess.run(full, cwd=empty, check=True, capture_output=True)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return user + system


def main() -> None:
    print(machine(), end="\n\n")
    cpu_seconds("solve --set periods=2 --set steps_per_period=2")  # compiles, if need be
    rows = [[Markdown(f"`srec {command}`"), f"{cpu_seconds(command):.1f}"] for command in COMMANDS]
    print(Table(["Command", "CPU seconds"], rows).markdown())


if __name__ == "__main__":
    main()
