"""From what a user names on the command line to a policy."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import agents
from agents.settings import NAMES
from experiments.benchmark.loading.own_code import OwnCode
from experiments.reports.labels import LABELS
from oracle import Solution
from oracle import load as load_solution
from srec_gym.adapters.predict_call import takes_observations
from srec_gym.adapters.run_info import made_for
from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market
from srec_gym.policy import CheckedPolicy, MarketPolicy, as_policy, prepare
from srec_gym.rules import RULES
from srec_gym.storage import stored_kind


def load_saved(path: Path, market: Market | None = None) -> agents.Agent | Solution:
    """One of our own policies or solutions."""
    load = load_solution if stored_kind(path) == "solution" else agents.load
    return load(path, market)


def saved_file(name: str) -> Path | None:
    """The file behind `name`, if that is one of ours or the folder of a training run."""
    path = Path(name)
    if name in LABELS or path.suffix in (".zip", ".py"):
        return None
    if path.is_dir():
        return path / "policy.safetensors"
    return path if path.is_file() or path.suffix == ".safetensors" else None


def resolve_policy(
    name: str,
    solution: Solution,
    trust: bool = False,
    vec_normalize: Path | None = None,
    *,
    wrap: str | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    shipped_for: Market | None = None,
) -> Any:
    """A rule or agent by name, a saved file, `module:function`, `file.py:function` or SB3 zip.

    The result is for `evaluate`, `simulate` or `as_policy`, and may not itself be callable.
    A shipped agent is that of the solution's market, or of `shipped_for`.
    """
    market, code, statistics = solution.market, OwnCode(), None
    if name.endswith(".zip"):
        policy, statistics = _sb3_model(Path(name), vec_normalize, trust, code)
    elif vec_normalize is not None:
        raise InputError("--vec-normalize goes with a stable-baselines3 zip file")
    elif (policy := _ours(name, solution, shipped_for or market)) is None:
        policy = _theirs(name, code)
    elif policy.market != market and not transfer:
        raise InputError(
            f"{name}: {made_for(policy.market, market)}; to run it here, give --transfer"
        )
    return prepared(policy, name, market, code, wrap, deterministic, transfer, statistics)


def prepared(
    policy: Any,
    name: str,
    market: Market,
    code: OwnCode,
    wrap: str | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    statistics: Any = None,
) -> Any:
    """A loaded policy, ready to run among its user's own modules."""
    options = {"statistics": statistics, "guard": partial(code.running, name)}
    wrapping = code.load(wrap) if wrap else None
    if not (isinstance(policy, MarketPolicy) or takes_observations(policy)):
        policy = _guarded(policy, name, market, code)
    return prepare(policy, market, wrapping, deterministic, transfer, **options)[0]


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


def _ours(name: str, solution: Solution, shipped_for: Market) -> Any:
    if name == "optimal":
        return solution
    if name in RULES:
        return RULES[name](solution.market)
    if name in NAMES:
        return agents.pretrained(name, shipped_for)
    path = saved_file(name)
    return load_saved(path) if path else None


def _theirs(name: str, code: OwnCode) -> Any:
    if ":" in name:
        return code.load(name)
    if name.endswith(".py"):
        raise InputError(f"name the function too, as in {name}:policy")
    raise InputError(unknown_name("policy or file", name, LABELS))


def _guarded(policy: Any, name: str, market: Market, code: OwnCode) -> Any:
    """A user's function in physical units, run among the user's own modules."""
    act = as_policy(policy, market)

    def rates_at(step: int, bank: np.ndarray, price: np.ndarray, ledger: Any = ()) -> Any:
        with code.running(f"step {step}: {name}, called with (step, bank array, price array),"):
            return act(step, bank, price, ledger)

    return CheckedPolicy(rates_at)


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
        return model, statistics and load_statistics(statistics, model)
