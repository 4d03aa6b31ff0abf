"""Minari datasets, so that offline learners can be scored against a true optimum."""

import errno
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import oracle
from experiments.benchmark.policies import resolve_policy
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.labels import LABELS
from experiments.reports.results import results
from experiments.reports.tables import dollars
from experiments.runner.solving import solve_with_bar
from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import InputError
from srec_gym.market import Market, task_of
from srec_gym.model.ledger import Ledger, ledger_of
from srec_gym.policy import AnyPolicy, CheckedPolicy, Policy, as_policy
from srec_gym.simulation import require_room, simulate

_EPISODE_BYTES, _STEP_BYTES = 16_000, 64  # a little above what Minari's files take


def record_dataset(
    policy: str,
    market: Market,
    *,
    episodes: int = 1_000,
    noise: float | None = None,
    dataset_id: str | None = None,
    tolerance: float | None = None,
    trust: bool = False,
    vec_normalize: Path | None = None,
    transfer: bool = False,
    seed: int = 0,
    root: Path | None = None,
) -> Findings:
    """Record episodes of "noisy", "random", or any policy that `resolve_policy` can name."""
    require_room(market, episodes)
    name = policy if policy in (*LABELS, "noisy", "random") else "custom"
    dataset_id = dataset_id or f"srec/{name}-v0"
    folder = dataset_folder(dataset_id, root)
    noise = (0.1 if policy == "noisy" else 0.0) if noise is None else noise
    solution = solve_with_bar(market, tolerance=tolerance)
    with progress_bar("Recording") as bar:
        source = "optimal" if policy == "noisy" else policy
        acting = None
        if policy != "random":
            acting = resolve_policy(source, solution, trust, vec_normalize, transfer=transfer)
        behaviour = with_noise(acting, market, noise, seed)
        description = f"srec-gym: {source} policy, action noise {noise:g}"
        profit = write_dataset(
            folder, dataset_id, solution, behaviour, description, episodes, seed, bar
        )
    contents = results(
        "dataset",
        market=market,
        id=dataset_id,
        path=folder,
        episodes=episodes,
        mean_profit=profit,
        optimum=solution.optimum,
    )
    summary = (
        f"{episodes:,} episodes earn {dollars(profit)} on average; "
        f"the optimum is {dollars(solution.optimum)}."
    )
    return Findings(contents, [summary, f"Dataset {dataset_id}: {folder}"])


def with_noise(policy: AnyPolicy | None, market: Market, noise: float, seed: int) -> Policy:
    """`policy` as the env sees it: float32 actions in the box, plus Gaussian noise.

    With no policy, the actions are uniform over the box.
    """
    scaling, rng = scaling_of(market), np.random.default_rng([seed, 1])
    rates = None if policy is None else as_policy(policy, market, seed)

    def act(step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger) -> Any:
        if rates is None:
            action = rng.uniform(-1, 1, (len(bank), 2))
        else:
            action = scaling.action(*rates(step, bank, price, ledger))
            action = (action + noise * rng.standard_normal(action.shape)).clip(-1, 1)
        return scaling.rates(*action.astype(np.float32).astype(float).T)

    return CheckedPolicy(act)


def dataset_folder(dataset_id: str, root: Path | None) -> Path:
    """Where the dataset will be. Refuses a bad id, and one that is taken."""
    try:
        from minari.storage import get_dataset_path
    except ImportError:
        raise InputError('srec dataset needs the minari extra: pip install ".[minari]"') from None
    if not re.fullmatch(r"([-\w]{2,}/)*[-\w]+-v\d+", dataset_id):
        raise InputError(f"a dataset id looks like srec/optimal-v0, not {dataset_id!r}")
    folder = (root or get_dataset_path()) / dataset_id
    if folder.exists():
        raise InputError(f"{folder} exists already: choose another --id, or delete it")
    return folder


def write_dataset(
    folder: Path,
    dataset_id: str,
    solution: oracle.Solution,
    behaviour: Policy,
    description: str,
    episodes: int,
    seed: int,
    progress: Callable[[int, int], None],
) -> float:
    """Write the episodes, and return their mean profit in dollars."""
    import minari

    market, scaling = solution.market, scaling_of(solution.market)
    paths = simulate(market, behaviour, episodes, seed)
    steps = np.arange(market.steps + 1)

    def buffers() -> Iterator[Any]:
        for index in range(episodes):
            progress(index, episodes)
            state = steps, paths.bank[index], paths.price[index], ledger_of(paths.vintages[index])
            yield minari.data_collector.EpisodeBuffer(
                id=index,
                observations=scaling.observe(*state),
                actions=scaling.action(paths.generation[index], paths.trading[index]),
                rewards=paths.step_profit[index] * scaling.reward_scale,
                terminations=steps[1:] == market.steps,
                truncations=np.zeros(market.steps, bool),
            )

    random = simulate(market, with_noise(None, market, 0, seed), 2_000, seed).profit.mean()
    env = gym.make(task_of(market) or "SREC-v0", market=market)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _staging(folder.parent) as root, warnings.catch_warnings():
        _require_space(folder.parent, episodes * (_EPISODE_BYTES + _STEP_BYTES * market.steps))
        warnings.filterwarnings("ignore", message=".*is set to None")  # author, email and link
        minari.create_dataset_from_buffers(
            dataset_id,
            buffers(),
            env=env,
            eval_env=env,
            algorithm_name=description,
            description=f"{description}. The reference scores are the optimum and random play.",
            ref_min_score=float(random * scaling.reward_scale),
            ref_max_score=solution.optimum * scaling.reward_scale,
        )
        home = folder.parents[dataset_id.count("/")]
        for marker in root.rglob("namespace_metadata.json"):
            if not (target := home / marker.relative_to(root)).exists():
                shutil.copy(marker, target)
        (root / dataset_id).rename(folder)
    return float(paths.profit.mean())


def _require_space(folder: Path, size: int) -> None:
    """Try the disk first, because HDF5 crashes on a write that fails."""
    block = bytes(2**20)
    try:
        if size > shutil.disk_usage(folder).free:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with tempfile.TemporaryFile(dir=folder) as trial:  # quotas show only on writing
            for _ in range(size // len(block) + 1):
                trial.write(block)
    except OSError as error:
        raise InputError(
            f"{folder} has no room for a dataset of about {size / 1e6:,.1f} MB: {error.strerror}"
        ) from None


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    """Point Minari at a scratch root, so that the dataset appears whole or not at all."""
    before = os.environ.get("MINARI_DATASETS_PATH")
    with tempfile.TemporaryDirectory(dir=parent.resolve(), prefix=".partial-") as root:
        os.environ["MINARI_DATASETS_PATH"] = root
        try:
            yield Path(root)
        finally:
            os.environ.pop("MINARI_DATASETS_PATH")
            if before is not None:
                os.environ["MINARI_DATASETS_PATH"] = before
