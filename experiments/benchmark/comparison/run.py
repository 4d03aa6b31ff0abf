"""The work of `srec compare`: agents and rules, scored against the optimum."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import agents
import oracle
from agents.registry import AGENTS, FAST_VARIANTS
from agents.settings import resolve_agent
from agents.tracks import MODEL_AIDED, MODEL_FREE
from experiments.benchmark.comparison.critic import critic_section
from experiments.benchmark.comparison.diagnosis import diagnosis
from experiments.benchmark.comparison.page import write_comparison
from experiments.benchmark.comparison.scores import (
    AIDED_SUFFIX,
    Entry,
    entry_contents,
    notes_on,
    score_table,
)
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.reports.page import Section
from experiments.reports.results import jsonable, results, write_json
from experiments.runner.curves import curve_logger
from experiments.runner.scorer import RISK_NEUTRAL, Scorer, Scoring, minds_risk
from srec_gym import TASKS
from srec_gym.rules import RULES
from srec_gym.tasks import Task, id_of


def compare_agents(
    task: Task,
    settings: Mapping[str, dict[str, Any]],
    shipped: Sequence[str],
    scoring: Scoring,
    *,
    label: str = "a market",
    device: str = "cpu",
    seed: int = 0,
    out: Path,
) -> Findings:
    """Train each agent of `settings` with its hyperparameters, and load those `shipped`."""
    loaded = {name: agents.pretrained(name, task) for name in shipped}
    trained = {}
    with writing_into(out) as folder:
        scorer = Scorer.solving(task, scoring)
        for name, own in settings.items():
            spec, _ = resolve_agent(name, task, own)
            with progress_bar(f"Training {spec.label}") as bar:
                watch = curve_logger(scorer.solution)
                trained[name] = agents.train(
                    name, task, seed, device=device, callback=watch, progress=bar, **own
                )
            trained[name].save(folder / f"{name}.safetensors")
        if not shipped:
            loaded = _aided_namesakes(trained.values(), task)
        rules = list(RULES)
        if scorer.solution is None:  # the best constant would be fitted anew for each market
            rules.remove("constant")
        if minds_risk(task):
            rules.insert(0, RISK_NEUTRAL)
        others = {name: scorer.untrained(name) for name in rules}
        remarks = _what_was_trained(trained.values(), task)
        title = f"Policies against the optimum: {label}"
        policies = trained | loaded | others
        entries, contents, _ = score_and_report(
            "compare", title, scorer, policies, loaded, seed, folder, remarks
        )
    report = f"Report: {out / 'report.html'}"
    return Findings(contents, [score_table(entries, task), *remarks, *notes_on(entries), report])


def _what_was_trained(trained: Collection[agents.Agent], task: Task) -> list[str]:
    """Three of our agents are some kind of PPO, and their regrets must not pass for each other."""
    specs = [agent.provenance.spec for agent in trained]
    if not specs:
        return []
    remarks = [f"Trained: {'; '.join(f'{spec.name}, which is {spec.label}' for spec in specs)}."]
    tracks = {spec.track for spec in specs}
    if MODEL_AIDED in tracks:
        remarks.append(
            "A model-aided agent has aids that are built from the market's parameters. With all "
            "of them it starts from a closed-form rule, so its regret does not show what RL "
            "learns alone. The leaderboard's headline is the model-free sb3-ppo, which starts "
            "from nothing: `make compare` and `srec compare --agents sb3-ppo` train that."
        )
    elif MODEL_FREE in tracks and AGENTS["ppo"].takes(task):
        remarks.append(
            "A model-free agent learns from observations and rewards alone. It usually loses "
            "more than the model-aided ppo and sac, which start from a closed-form rule. On one "
            "market, `srec compare` trains those unless --agents names others."
        )
    return remarks


def _aided_namesakes(trained: Collection[agents.Agent], task: Task) -> dict[str, agents.Agent]:
    """Beside a model-free `ppo` or `sac`, the shipped aided one, unless that was trained too."""
    present = {(one.provenance.algorithm, one.provenance.track) for one in trained}
    return {
        name + AIDED_SUFFIX: agents.pretrained(name, task)
        for name in FAST_VARIANTS
        if id_of(task) in TASKS
        and (name, MODEL_FREE) in present
        and (name, MODEL_AIDED) not in present
    }


def score_and_report(
    kind: str,
    title: str,
    scorer: Scorer,
    policies: Mapping[str, Any],
    shipped: Collection[str],
    seed: int,
    folder: Path,
    remarks: Sequence[str] = (),
    critic: oracle.CriticScore | None = None,
) -> tuple[list[Entry], dict[str, Any], list[str]]:
    """Score the optimum and `policies` on the same paths, and write their results and page.

    The last result is the page's sentences on why the policies lose.
    """
    if scorer.solution is not None:
        policies = {"optimal": scorer.solution, **policies}
    entries = [
        Entry(name, policies[name], scored, name in shipped)
        for name, scored in scorer.scores(policies).items()
    ]
    contents = results(
        kind,
        market=scorer.task,
        seed=seed,
        optimum=entries[0].score.optimum,
        policies={entry.name: entry_contents(entry, scorer.task) for entry in entries},
    )
    if critic:
        contents["critic"] = jsonable(asdict(critic))
    write_json(folder / "results.json", contents)
    with progress_bar("Drawing"):
        why = diagnosis(scorer.solution, entries) if scorer.solution else []
        more = [Section("Why the money is lost", why)] if why else []
        if critic:
            more.append(critic_section(critic, entries))
        write_comparison(folder / "report.html", title, scorer, entries, seed, remarks, more)
    return entries, contents, [part for part in why if isinstance(part, str)]
