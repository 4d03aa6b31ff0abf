"""From what a user names on the command line to a policy."""

import json
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import agents
from agents.settings import NAMES
from experiments.benchmark.loading.own_code import OwnCode
from experiments.reports.labels import LABELS
from experiments.runner.scorer import UNTRAINED, Scorer
from oracle import Solution
from oracle import load as load_solution
from srec_gym.adapters.run_info import made_for
from srec_gym.adapters.signatures import is_factory
from srec_gym.envs.step_statistics import KIND as STEP_STATISTICS
from srec_gym.envs.step_statistics import StepStatistics
from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market
from srec_gym.running import RunOptions, as_runner
from srec_gym.storage import stored_kind
from srec_gym.tasks import Task, posed


def load_saved(path: Path) -> agents.Agent | Solution:
    """One of our own policies or solutions."""
    load = load_solution if stored_kind(path) == "solution" else agents.load
    return load(path)


def saved_file(name: str) -> Path | None:
    """The file behind `name`, if that is one of ours or the folder of a training run."""
    path = Path(name)
    if name in LABELS or path.suffix in (".zip", ".py"):
        return None
    if path.is_dir():
        return path / "policy.safetensors"
    return path if path.is_file() or path.suffix == ".safetensors" else None


def task_of_saved(name: str) -> Task | None:
    """The task of the saved policy that this names, if it names one."""
    return load_saved(path).task if (path := saved_file(name)) else None


def resolve_policy(
    name: str,
    against: Solution | Scorer,
    trust: bool = False,
    vec_normalize: Path | None = None,
    *,
    wrap: str | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    shipped_for: Task | None = None,
) -> Any:
    """A rule or agent by name, a saved file, `module:function`, `file.py:function` or SB3 zip.

    The result is for `evaluate`, `simulate` or `as_policy`, and may not itself be callable.
    A shipped agent is that of the task at hand, or of `shipped_for`.
    """
    scorer = against if isinstance(against, Scorer) else Scorer(against.market, against)
    task, code = scorer.task, OwnCode()
    if name.endswith(".zip"):
        policy, statistics = _sb3_model(Path(name), vec_normalize, trust, code)
        return prepared(policy, name, task, code, wrap, deterministic, transfer, statistics)
    statistics = step_statistics(vec_normalize)
    if (policy := _ours(name, scorer, shipped_for or task)) is None:
        policy = _theirs(name, code)
    elif statistics is not None:
        raise InputError(f"--vec-normalize is for a policy trained elsewhere, and {name} is ours")
    else:
        if name not in UNTRAINED and not transfer:
            _require_made_for(policy, name, task)
        if deterministic and not (wrap or transfer):
            return policy
    return prepared(policy, name, task, code, wrap, deterministic, transfer, statistics)


def prepared(
    policy: Any,
    name: str,
    task: Task,
    code: OwnCode,
    wrap: str | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    statistics: Any = None,
) -> Any:
    """A loaded policy, ready to run among its user's own modules."""
    if posed(task).ranges and is_factory(policy, posed(task).oracle_market):

        def make(market: Market) -> Any:
            with code.running(f"{name}, called with a market,"):
                made = policy(market)
            return prepared(made, name, market, code, wrap, deterministic, transfer)

        return make

    def guard(step: int | None) -> Any:
        if step is None:
            return code.running(name)
        return code.running(f"step {step}: {name}, called with (step, bank array, price array),")

    wrapping = code.load(wrap) if wrap else None
    return as_runner(policy, task, RunOptions(wrapping, deterministic, transfer, statistics, guard))


def step_statistics(path: Path | None) -> StepStatistics | None:
    """The statistics of a policy that is no zip, and so cannot have those of `VecNormalize`."""
    if path is not None and stored_kind(path) != STEP_STATISTICS:
        raise InputError(
            f"--vec-normalize: {path} was not saved by a by-step normaliser, and VecNormalize's "
            "statistics go with a stable-baselines3 zip file"
        )
    return None if path is None else StepStatistics.load(path)


def trained_steps(name: str) -> int:
    """The env steps that an SB3 zip records, without unpickling it; 0 for any other policy."""
    try:
        with zipfile.ZipFile(name) as archive:
            return int(json.loads(archive.read("data"))["num_timesteps"])
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        return 0


def resolver(
    names: Sequence[str], trust: bool, vec_normalize: Path | None, transfer: bool
) -> Callable[[str, Solution], Any]:
    """`resolve_policy` for each of several names. The statistics are those of their one zip."""
    zips = {name for name in names if name.endswith(".zip")}
    if vec_normalize is not None and len(zips) != 1:
        raise InputError(f"--vec-normalize goes with one stable-baselines3 zip, not {len(zips)}")

    def resolve(name: str, solution: Solution) -> Any:
        statistics = vec_normalize if name in zips else None
        return resolve_policy(name, solution, trust, statistics, transfer=transfer)

    return resolve


def _ours(name: str, scorer: Scorer, shipped_for: Task) -> Any:
    if name in UNTRAINED:
        return scorer.untrained(name)
    if name in NAMES:
        return agents.pretrained(name, shipped_for)
    path = saved_file(name)
    return load_saved(path) if path else None


def _require_made_for(policy: agents.Agent | Solution, name: str, task: Task) -> None:
    """A policy that only ignores the firm's risk aversion is a baseline, and needs no flag."""
    # One that acts in physical units is as good for any task that reduces to its market.
    own = policy.task if policy.needs_observations else policy.market
    accepted = task, task.replace(risk_aversion=0)
    if own not in (*accepted, *(posed(one).reduced for one in accepted)):
        raise InputError(f"{name}: {made_for(policy.task, task)}; to run it here, give --transfer")


def _theirs(name: str, code: OwnCode) -> Any:
    if ":" in name:
        return code.load(name)
    if name.endswith(".py"):
        raise InputError(f"name the function too, as in {name}:policy")
    raise InputError(unknown_name("policy or file", name, LABELS))


def _sb3_model(path: Path, statistics: Path | None, trust: bool, code: OwnCode) -> tuple[Any, Any]:
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    if not trust:
        raise InputError(
            f"{path} is a stable-baselines3 file, and loading one can run any code: "
            "add --trust if you know where it came from"
        )
    from experiments.benchmark.loading.sb3_files import load_model, load_statistics

    code.add_folder_of(path)
    with code.importing():
        model = load_model(path)
        if statistics and stored_kind(statistics) == STEP_STATISTICS:
            return model, StepStatistics.load(statistics)
        return model, statistics and load_statistics(statistics, model)
