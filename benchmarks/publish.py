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

from headline import headline

import agents
from agents.tracks import MODEL_AIDED, MODEL_FREE
from experiments.benchmark.leaderboard.board import Leaderboard
from experiments.benchmark.leaderboard.methods import RULE, Row
from experiments.benchmark.leaderboard.page import field_plot, learning_plot, profile_plot
from experiments.benchmark.leaderboard.protocol import (
    CORE,
    EXTENDED,
    FLEET,
    SUITES,
    Suite,
    suite_of,
)
from experiments.benchmark.leaderboard.result_files import read_results
from experiments.benchmark.leaderboard.run import leaderboard_results
from experiments.benchmark.leaderboard.run_record import Run
from experiments.benchmark.leaderboard.tables import markdown
from experiments.runner.curves import training_record
from experiments.runner.scorer import UNTRAINED, Scorer, Scoring
from srec_gym.tasks import as_task, id_of

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
LEADERBOARD = ROOT / "docs/reference/leaderboard.md"
SHIPPED = ROOT / "agents/shipped"  # of this checkout, wherever the package is installed
RESULTS = ROOT / "docs/leaderboard/results.json"
FILES = {  # by suite
    CORE.name: RESULTS,
    EXTENDED.name: RESULTS.with_stem("extended"),
    FLEET.name: RESULTS.with_stem("fleet"),
}
IDS = [task for suite in SUITES.values() for task in suite.tasks]
LISTED_FIRST = "sb3-ppo", "sb3-sac", RULE.name, "ppo-plain", "sac-plain"


def published() -> list[Run]:
    return [run for path in FILES.values() for run in read_results(path)[1]]


def results_of(suite: Suite, runs: list[Run]) -> tuple[Leaderboard, dict]:
    runs = [run for run in runs if suite_of(run.task) is suite]
    tasks = {run.task: as_task(run.task) for run in runs}
    boards, contents = leaderboard_results(runs, tasks)
    return boards[0], contents


def pages(runs: list[Run]) -> dict[Path, str]:
    """Each page that shows a leaderboard, as it should read."""
    boards = {
        name: results_of(suite, runs)[0]
        for name, suite in SUITES.items()
        if any(suite_of(run.task) is suite for run in runs)
    }
    leaderboard = LEADERBOARD.read_text("utf-8")
    for name, board in boards.items():
        leaderboard = with_block(leaderboard, name, markdown(board))
    readme = with_block(README.read_text("utf-8"), "headline", headline(list(boards.values())))
    return {README: readme, LEADERBOARD: leaderboard}


def with_block(page: str, mark: str, block: str) -> str:
    """The page, with `block` between its two comments of this name."""
    return re.sub(
        f"(<!-- {mark} -->\n).*(<!-- /{mark} -->)",
        lambda found: found[1] + block + found[2],
        page,
        flags=re.DOTALL,
    )


def draw(core: Leaderboard, extended: Leaderboard) -> None:
    plots = [profile_plot(core, "profile")]
    for track, name in (MODEL_FREE, "learning"), (MODEL_AIDED, "learning-aided"):
        curves = [
            method
            for method, by_task in core.runs.items()
            if method.track == track and any(runs[0].curve for runs in by_task.values())
        ]
        plots.append(learning_plot(core, curves, name))
    if "SRECFamily-v0" in extended.tasks:
        plots.append(field_plot(extended, "SRECFamily-v0", as_task("SRECFamily-v0")))
    for plot in plots:
        (ROOT / f"docs/images/{plot.name}.png").write_bytes(plot.pngs[0])


def key_of_file(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:20]


def scored(files: list[Path], earlier: list[Run]) -> list[Run]:
    """The runs of these policies, and of any rule that their tasks lack. None is scored twice."""
    known = {run.key: run for run in earlier}
    runs = []
    waiting = defaultdict(dict)  # by task and key: the start of a row, and its policy
    for path in files:
        key = key_of_file(path)
        if key in known:
            runs.append(known[key].replace(departures=[]))
            continue
        agent = agents.load(path)
        row = {"task": id_of(agent.task), **training_row(agent, path), "key": key}
        waiting[row["task"]][key] = row, agent
    for task, entries in waiting.items():
        scorer = Scorer.solving(as_task(task), Scoring())
        present = {run.name for run in earlier if run.task == task}
        for name in suite_of(task).baselines[task]:
            if name in UNTRAINED and name not in present:
                entries[name] = {"task": task, "agent": name, "seed": None}, scorer.untrained(name)
        records = scorer.records({key: policy for key, (_, policy) in entries.items()})
        runs += [Run.from_row(row | records[key]) for key, (row, _) in entries.items()]
    return runs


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


def merged(earlier: list[Run], later: list[Run]) -> list[Run]:
    later = [run.replace(**run.method.keys) for run in later]
    seeds = [(run.group, run.seed) for run in later]
    if twice := [seed for seed in seeds if seeds.count(seed) > 1]:
        raise SystemExit(f"two runs have the same method, task, budget and seed: {twice[0]}")
    renewed = {run.group for run in later}
    runs = [run for run in earlier if run.group not in renewed] + later
    return sorted(runs, key=place_of)


def place_of(run: Run) -> tuple:
    names = [*LISTED_FIRST, run.name]
    return IDS.index(run.task), names.index(run.name), run.name, run.budget or 0, run.seed or 0


def ship(runs: list[Run], policies: dict[str, Path]) -> None:
    """`policies` are files, by the key of their run."""
    for run in runs:
        if run.seed == 0 and run.budget is None and run.key in policies:
            (SHIPPED / run.task).mkdir(parents=True, exist_ok=True)
            shutil.copy(policies[run.key], SHIPPED / run.task / f"{run.name}.safetensors")


def write_results(path: Path, contents: dict) -> None:
    # A row to a line, so that a change shows as the rows that it touched.
    text = re.sub(r'([\[,]) ?(\{"(?:task|agent)")', "\\1\n\\2", json.dumps(contents))
    path.write_text(text + "\n")


def publish(later: list[Run], policies: dict[str, Path]) -> list[Run]:
    """Renew all but the pictures, and return every published run."""
    runs = merged(published(), later)
    ship(runs, policies)
    for path, text in pages(runs).items():
        path.write_text(text, "utf-8")
    # With nothing new, every suite's summaries are made again.
    for name in {suite_of(run.task).name for run in later} or FILES:
        write_results(FILES[name], results_of(SUITES[name], runs)[1])
    return runs


def main(folders: list[Path]) -> None:
    later = []
    unscored = []
    policies = {}
    for folder in folders:
        if not (folder / "results.json").exists():
            unscored += sorted(folder.rglob("*.safetensors"))
            continue
        policies |= {path.stem: path for path in folder.glob("policies/*.safetensors")}
        for run in read_results(folder)[1]:
            if run.task not in IDS:
                raise SystemExit(f"{folder} has runs on {run.task}, which is no registered id")
            later.append(run)
    policies |= {key_of_file(path): path for path in unscored}
    runs = publish(later + scored(unscored, published()), policies)
    draw(results_of(CORE, runs)[0], results_of(EXTENDED, runs)[0])


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
