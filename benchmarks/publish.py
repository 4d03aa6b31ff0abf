"""Publish runs of `srec benchmark` or `srec rank`:  python benchmarks/publish.py FOLDER...

Their rows replace those of the same policy and task, and the others stay. This renews the raw
results, the tables and pictures made from them, and the shipped policies.
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from agents.agent import SHIPPED
from agents.tracks import MODEL_AIDED, MODEL_BASED, MODEL_FREE
from experiments.benchmark.leaderboard.board import Leaderboard, Method, Row
from experiments.benchmark.leaderboard.page import write_leaderboard
from experiments.benchmark.leaderboard.ranking import read_results
from experiments.reports.results import results
from experiments.reports.tables import Markdown, Table, number, significant
from srec_gym.tasks import TASKS

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs/leaderboard/results.json"

RULE = Method("certainty-equivalent", MODEL_BASED)
FIRST = [Method("ppo", MODEL_FREE), Method("sac", MODEL_FREE), RULE]
SECOND = [
    Method("ppo", MODEL_AIDED),
    Method("sac", MODEL_AIDED),
    Method("pathwise", MODEL_BASED),
    Method("fbsde", MODEL_BASED),
]


def headline(board: Leaderboard, shown: list[Method], optimum: bool) -> Table:
    """A row for each task. An aided agent's regret stands with that at its start."""
    rows = {(row["task"], Method.of(row)): row for row in board.by_task()}

    def cell(row: Row) -> str:
        start = f" (from {significant(row['start_regret'], 2)})" * (row["track"] == MODEL_AIDED)
        return significant(row["median"], 2) + start

    cells = [
        [
            Markdown(f"`{task}`"),
            *[number(rows[task, RULE]["optimum"], 0)] * optimum,
            *(cell(rows[task, method]) for method in shown),
        ]
        for task in board.tasks
    ]
    return Table(
        ["Task", *["Optimal profit"] * optimum, *(method.label for method in shown)], cells
    )


def pages(runs: list[Row]) -> dict[Path, str]:
    """Each page that shows the leaderboard, as it should read."""
    board, texts = Leaderboard(runs), {}
    for name, mark, table in [
        ("README.md", "headline", headline(board, FIRST, optimum=True).markdown()),
        ("README.md", "other tracks", headline(board, SECOND, optimum=False).markdown()),
        ("docs/benchmark.md", "leaderboard", board.markdown()),
    ]:
        texts[ROOT / name] = re.sub(
            f"(<!-- {mark} -->\n).*(<!-- /{mark} -->)",
            lambda found, table=table: found[1] + table + found[2],
            texts.get(ROOT / name) or (ROOT / name).read_text("utf-8"),
            flags=re.DOTALL,
        )
    return texts


def merged(earlier: list[Row], later: list[Row]) -> list[Row]:
    later = [run | Method.of(run)._asdict() for run in later]
    renewed = {(Method.of(run), run["task"]) for run in later}
    runs = [run for run in earlier if (Method.of(run), run["task"]) not in renewed] + later
    return sorted(runs, key=lambda run: list(TASKS).index(run["task"]))


def ship(folder: Path, runs: list[Row]) -> None:
    for run in runs:
        policy = folder / "policies" / f"{run.get('key')}.safetensors"
        if run["seed"] == 0 and policy.exists():
            (SHIPPED / run["task"]).mkdir(parents=True, exist_ok=True)
            shutil.copy(policy, SHIPPED / run["task"] / f"{Method.of(run).kind}.safetensors")


def main(folders: list[Path]) -> None:
    published = read_results(RESULTS)
    runs = published["runs"]
    for folder in folders:
        later = read_results(folder)["runs"]
        if unknown := {run["task"] for run in later} - TASKS.keys():
            raise SystemExit(f"{folder} has runs on {unknown.pop()}, which is no registered id")
        runs = merged(runs, later)
        ship(folder, later)
    for path, text in pages(runs).items():
        path.write_text(text, "utf-8")
    board = Leaderboard(runs)
    summary = {"overall": board.overall, "by_task": board.by_task()}
    contents = results("benchmark", markets=published["markets"], **summary, runs=runs, failures=[])
    # A row to a line, so that a change shows as the rows that it touched.
    RESULTS.write_text(
        re.sub(r'([\[,]) ?(\{"(?:task|agent)")', "\\1\n\\2", json.dumps(contents)) + "\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        write_leaderboard(board, Path(scratch))
        for picture in "learning.png", "profile.png":
            shutil.copy(Path(scratch, "figures", picture), ROOT / "docs/images")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
