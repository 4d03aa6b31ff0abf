"""Regret against the number of plants:  python benchmarks/fleet.py train|publish [FOLDER]

`train` runs each baseline with its default settings, on one core. A run is stored as it ends, and a
rerun does only what is missing. `publish` renews the raw results, the tables and the picture from
all the runs in the folder, and puts those of the fleet suite on its leaderboard.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import publish
from matplotlib.figure import Figure

import agents
from experiments.benchmark.leaderboard.methods import RULE
from experiments.benchmark.leaderboard.protocol import FLEET, seeds_of
from experiments.benchmark.leaderboard.result_files import read_results
from experiments.benchmark.leaderboard.run import Lineup, leaderboard_results, run_benchmark
from experiments.benchmark.leaderboard.run_record import Run
from experiments.reports import style
from experiments.reports.labels import LABELS
from experiments.reports.page import Plot
from experiments.reports.tables import Table, number, significant
from experiments.runner.scorer import Scoring
from srec_gym import Fleet
from srec_gym.tasks import id_of

SIZES = 1, 4, 8, 16, 64
LEARNERS = "sb3-ppo", "sb3-sac", "pathwise"
POLICIES = *LEARNERS, RULE.name
OTHER_SIZES = publish.ROOT / "docs/leaderboard/fleet_sizes.json"  # those that have no id
PICTURE = publish.ROOT / "docs/images/fleet.png"


def label_of(plants: int) -> str:
    return id_of(Fleet(plants=plants)) or f"{FLEET.tasks[0]} with plants={plants}"


def train(folder: Path) -> None:
    """A seed at a time, so that an unfinished study has every size and every learner."""
    seeds = seeds_of(FLEET.tasks[0])
    for count in range(1, len(seeds) + 1):
        lineups = {}
        for plants in SIZES:
            fleet = Fleet(plants=plants)
            settings = {name: agents.default_settings(name, fleet) for name in LEARNERS}
            lineups[label_of(plants)] = Lineup(fleet, POLICIES, settings, seeds[:count])
        run_benchmark(lineups, Scoring(), workers=1, out=folder)


def stored_runs(folder: Path) -> list[Run]:
    """Of every job that has ended, in the order of the sizes."""
    runs = []
    for path in folder.glob("jobs/*.json"):
        record = json.loads(path.read_bytes())
        job = record["job"]
        row = {"task": label_of(job["market"]["plants"]), "agent": job["policy"]}
        row |= {"seed": job.get("seed"), **record["result"], "key": path.stem}
        runs.append(Run.from_row(row))
    labels = list(map(label_of, SIZES))
    return sorted(runs, key=lambda run: (labels.index(run.task), run.name, run.seed or 0))


def published() -> dict[tuple[int, str], list[Run]]:
    """The runs, by the number of plants and the policy."""
    sizes = {label_of(plants): plants for plants in SIZES}
    groups = defaultdict(list)
    for run in [*read_results(OTHER_SIZES)[1], *publish.published()]:
        if run.task in sizes:
            groups[sizes[run.task], run.name].append(run)
    return groups


def tables(groups: dict[tuple[int, str], list[Run]]) -> str:
    def cell(runs: list[Run]) -> str:
        regrets = [significant(run.regret) for run in sorted(runs, key=lambda run: run.regret)]
        return " / ".join(regrets) or "not run"

    def parts(name: str) -> list[str]:
        rows = [run.to_row() for run in groups[SIZES[-1], name]]
        losses = [
            (row["generation_regret"], row["added_regret"]["sharing"], row["trading_regret"])
            for row in rows
        ]
        return [significant(round(mean, 3) + 0.0) for mean in np.mean(losses, axis=0)]

    by_size = Table(
        ["Plants", "Optimal profit", *(LABELS[name] for name in POLICIES)],
        [
            [
                str(plants),
                number(groups[plants, RULE.name][0].optimum, 0),
                *(cell(groups[plants, name]) for name in POLICIES),
            ]
            for plants in SIZES
        ],
    )
    by_cause = Table(
        [f"Mean regret with {SIZES[-1]} plants", "How much was made", "Sharing", "Trading"],
        [[LABELS[name], *parts(name)] for name in POLICIES],
    )
    return f"{by_size.markdown()}\n{by_cause.markdown()}"


def page() -> str:
    """The leaderboard's page, as it should read."""
    return publish.with_block(publish.LEADERBOARD.read_text("utf-8"), "sizes", tables(published()))


@style.styled
def figure(groups: dict[tuple[int, str], list[Run]]) -> Figure:
    drawn, ((axes,),) = style.panels(1, 1, height=4)
    for name in POLICIES:
        look = style.look(name, LABELS[name])
        sizes = [plants for plants in SIZES if groups[plants, name]]
        regrets = [[run.regret for run in groups[plants, name]] for plants in sizes]
        axes.plot(sizes, list(map(np.median, regrets)), **look)
        for plants, of_seeds in zip(sizes, regrets, strict=True):
            if name in LEARNERS:
                axes.plot([plants] * len(of_seeds), of_seeds, "o", ms=4, color=look["color"])
    optima = [groups[plants, RULE.name][0].optimum for plants in SIZES]
    axes.plot(SIZES, optima, **style.look("optimal", "The optimum's whole profit"))
    axes.set(xscale="log", xlabel="Plants", ylabel="Regret ($)")
    axes.set_xticks(SIZES, list(map(str, SIZES)))
    axes.set_xticks([], minor=True)
    style.log_scale(axes.yaxis)
    return style.legend(drawn)


def publish_from(folder: Path) -> None:
    runs = stored_runs(folder)
    in_suite = [run for run in runs if run.task in FLEET.tasks]
    policies = {path.stem: path for path in folder.glob("policies/*.safetensors")}
    publish.publish(in_suite, policies)
    fleets = {label_of(plants): Fleet(plants=plants) for plants in SIZES}
    others = [run for run in runs if run.task not in FLEET.tasks]
    tasks = {run.task: fleets[run.task] for run in others}
    publish.write_results(OTHER_SIZES, leaderboard_results(others, tasks)[1])
    publish.LEADERBOARD.write_text(page(), "utf-8")
    PICTURE.write_bytes(Plot("fleet", figure(published()), "").pngs[0])


if __name__ == "__main__":
    actions = {"train": train, "publish": publish_from}
    if not sys.argv[1:] or sys.argv[1] not in actions:
        raise SystemExit(__doc__)
    actions[sys.argv[1]](Path(sys.argv[2] if sys.argv[2:] else "runs/fleet"))
