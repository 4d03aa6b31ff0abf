"""Publish runs on the leaderboard:  python benchmarks/publish.py [FOLDER...]

A folder holds the results of `srec benchmark` or `srec rank`. One that has none yet, such as that
of an unfinished benchmark, is searched for saved policies, which are scored here by the protocol.
New rows replace those of the same method, task and budget, and the others stay. This renews the
raw results, the tables and pictures made from them, and the shipped policies.
"""

import hashlib
import json
import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import agents
from agents.tracks import MODEL_AIDED, MODEL_FREE
from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.methods import RULE, Method, Row
from experiments.benchmark.leaderboard.page import field_plot, learning_plot, profile_plot
from experiments.benchmark.leaderboard.protocol import (
    CORE,
    EXTENDED,
    Suite,
    group_of,
    split_by_budget,
    suite_of,
)
from experiments.benchmark.leaderboard.result_files import read_results
from experiments.benchmark.leaderboard.run import leaderboard_results
from experiments.benchmark.leaderboard.tables import markdown
from experiments.reports.tables import Markdown, Table, number, significant
from experiments.runner.curves import training_record
from experiments.runner.scorer import UNTRAINED, Scorer, Scoring
from srec_gym.tasks import as_task, id_of

ROOT = Path(__file__).parents[1]
SHIPPED = ROOT / "agents/shipped"  # of this checkout, wherever the package is installed
RESULTS, EXTENDED_RESULTS = (
    ROOT / f"docs/leaderboard/{one}.json" for one in ("results", "extended")
)
IDS = [*CORE.tasks, *EXTENDED.tasks]
HEADLINE = {
    "SB3 PPO": "sb3-ppo",
    "SB3 SAC": "sb3-sac",
    "Certainty-equivalent rule": RULE.name,
    "Our fast PPO variant": "ppo-plain",
    "Our fast SAC variant": "sac-plain",
}


def published() -> list[Row]:
    return [run for path in (RESULTS, EXTENDED_RESULTS) for run in read_results(path)[1]]


def results_of(suite: Suite, runs: list[Row]) -> tuple[Leaderboard, dict]:
    runs = [run for run in runs if suite_of(run["task"]) is suite]
    tasks = {run["task"]: as_task(run["task"]) for run in runs}
    boards, contents = leaderboard_results(*split_by_budget(runs), tasks)
    return boards[0], contents


def headline(board: Leaderboard) -> str:
    """A result that departs from the protocol says how many seeds it has."""
    rows = {(row["task"], row["name"]): row for row in board.by_task}

    def cell(row: Row | None) -> str:
        if row is None:
            return "not run"
        seeds = f" († {row['runs']} seed{'s' * (row['runs'] > 1)})"
        return significant(row["median"], 2) + seeds * bool(row["departures"])

    cells = [
        [
            Markdown(f"`{task}`"),
            number(rows[task, RULE.name]["optimum"], 0),
            *(cell(rows.get((task, name))) for name in HEADLINE.values()),
        ]
        for task in board.tasks
    ]
    table = Table(["Task", "Optimal profit", *HEADLINE], cells).markdown()
    return table + "\n† This result departs from the protocol, as the leaderboard explains.\n" * (
        "†" in table
    )


def pages(runs: list[Row]) -> dict[Path, str]:
    """Each page that shows a leaderboard, as it should read."""
    (core, _), (extended, _) = results_of(CORE, runs), results_of(EXTENDED, runs)
    blocks = [
        ("README.md", "headline", headline(core)),
        ("docs/benchmark.md", "leaderboard", markdown(core)),
        ("docs/generalisation.md", "leaderboard", markdown(extended)),
    ]
    return {
        ROOT / name: re.sub(
            f"(<!-- {mark} -->\n).*(<!-- /{mark} -->)",
            lambda found, block=block: found[1] + block + found[2],
            (ROOT / name).read_text("utf-8"),
            flags=re.DOTALL,
        )
        for name, mark, block in blocks
    }


def draw(core: Leaderboard, extended: Leaderboard) -> None:
    plots = [profile_plot(core, "profile")]
    for track, name in (MODEL_FREE, "learning"), (MODEL_AIDED, "learning-aided"):
        curves = [
            method
            for method, by_task in core.runs.items()
            if method.track == track and any(runs[0].get("curve") for runs in by_task.values())
        ]
        plots.append(learning_plot(core, curves, name))
    if "SRECFamily-v0" in extended.tasks:
        plots.append(field_plot(extended, "SRECFamily-v0", as_task("SRECFamily-v0")))
    for plot in plots:
        (ROOT / f"docs/images/{plot.name}.png").write_bytes(plot.pngs[0])


def scored(files: list[Path], earlier: list[Row]) -> list[Row]:
    """The rows of these policies, and of any rule that their tasks lack. None is scored twice."""
    known = {run["key"]: run | {"departures": []} for run in earlier if "key" in run}
    rows, waiting = [], defaultdict(dict)
    for path in files:
        key, agent = hashlib.sha256(path.read_bytes()).hexdigest()[:20], agents.load(path)
        row = {"task": id_of(agent.task), **training_row(agent, path), "key": key}
        rows.append(row := known.get(key, row) | {"file": path})
        if key not in known:
            waiting[row["task"]][key] = row, agent
    for task, entries in waiting.items():
        scorer = Scorer.solving(as_task(task), Scoring())
        has = {run["agent"] for run in earlier if run["task"] == task}
        for name in suite_of(task).baselines[task]:
            if name in UNTRAINED and name not in has:
                rows.append({"task": task, "agent": name, "seed": None})
                entries[name] = rows[-1], scorer.untrained(name)
        for key, record in scorer.records({key: one[1] for key, one in entries.items()}).items():
            entries[key][0].update(record)
    return rows


def training_row(agent: agents.Agent, path: Path) -> Row:
    training, task = agent.provenance, id_of(agent.task)
    if task is None:
        raise SystemExit(f"{path} is not for a registered id")
    defaults = agents.default_settings(training.name, task)
    any_length = {"episodes": None, "steps": None}
    if training.settings | any_length != defaults | any_length:
        raise SystemExit(f"{path} was not trained with the default settings of {training.name}")
    row = {"agent": training.name, "seed": training.seed, **training_record(agent)}
    smaller = task == "SREC-v0" and training.settings != defaults
    return row | {"budget": row["episodes"]} if smaller else row


def merged(earlier: list[Row], later: list[Row]) -> list[Row]:
    later = [run | Method.of(run).keys for run in later]
    seeds = [(group_of(run), run["seed"]) for run in later]
    if twice := [seed for seed in seeds if seeds.count(seed) > 1]:
        raise SystemExit(f"two runs have the same method, task, budget and seed: {twice[0]}")
    renewed = set(map(group_of, later))
    runs = [run for run in earlier if group_of(run) not in renewed] + later
    return sorted(runs, key=place_of)


def place_of(run: Row) -> tuple:
    names = [*HEADLINE.values(), name := Method.of(run).name]
    return IDS.index(run["task"]), names.index(name), name, run.get("budget", 0), run["seed"] or 0


def ship(runs: list[Row]) -> None:
    for run in runs:
        policy = run.pop("file", None)
        if run["seed"] == 0 and "budget" not in run and policy and policy.exists():
            (SHIPPED / run["task"]).mkdir(parents=True, exist_ok=True)
            shutil.copy(policy, SHIPPED / run["task"] / f"{Method.of(run).name}.safetensors")


def main(folders: list[Path]) -> None:
    runs, later, files = published(), [], []
    for folder in folders:
        if not (folder / "results.json").exists():
            files += sorted(folder.rglob("*.safetensors"))
            continue
        for run in read_results(folder)[1]:
            if run["task"] not in IDS:
                raise SystemExit(f"{folder} has runs on {run['task']}, which is no registered id")
            later.append(run | {"file": folder / "policies" / f"{run.get('key')}.safetensors"})
    runs = merged(runs, later + scored(files, runs))
    ship(runs)
    for path, text in pages(runs).items():
        path.write_text(text, "utf-8")
    boards = []
    for suite, path in (CORE, RESULTS), (EXTENDED, EXTENDED_RESULTS):
        board, contents = results_of(suite, runs)
        boards.append(board)
        # A row to a line, so that a change shows as the rows that it touched.
        text = re.sub(r'([\[,]) ?(\{"(?:task|agent)")', "\\1\n\\2", json.dumps(contents))
        path.write_text(text + "\n")
    draw(*boards)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
