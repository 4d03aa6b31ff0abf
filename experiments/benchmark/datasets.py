"""Minari datasets, so that offline learners can be scored against a true optimum."""

import errno
import os
import re
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import oracle
import srec_gym
from experiments.benchmark.behaviour import Episodes, noisy_episodes, sampled_episodes
from experiments.benchmark.policies import resolve_policy
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.labels import LABELS
from experiments.reports.results import results
from experiments.reports.scratch import abandon, scratch_folder
from experiments.reports.tables import dollars, with_margin
from experiments.runner.scorer import Scorer
from experiments.runner.solving import solve_with_bar
from srec_gym.errors import InputError
from srec_gym.rules import Constant
from srec_gym.simulation import require_room
from srec_gym.tasks import TASKS, Task, id_of, posed, scaling_of

# A little above what Minari's files take, beyond the observations and the actions.
_EPISODE_BYTES = 20_000
_STEP_BYTES = 40
_FLOOR_PATHS = 2_000


def record_dataset(
    policy: str,
    task: Task,
    *,
    source: str = "SREC-v0",
    episodes: int = 1_000,
    noise: float | None = None,
    stochastic: bool = False,
    wrap: str | None = None,
    dataset_id: str | None = None,
    tolerance: float | None = None,
    trust: bool = False,
    vec_normalize: Path | None = None,
    transfer: bool = False,
    seed: int | None = None,
    root: Path | None = None,
) -> Findings:
    """Record episodes of "noisy", "random", or any policy that `resolve_policy` can name.

    `source` is the id or the file that the task came from. With `stochastic`, each step has its
    log-probability, under the `noise` if there is any, and else under the policy's own draws.
    """
    market = posed(task).oracle_market
    require_room(market, episodes)
    dataset_id = dataset_id or _default_id(policy, _id_or(task, source))
    folder = dataset_folder(dataset_id, root)
    seed = zlib.crc32(f"{dataset_id} {policy}".encode()) % 2**31 if seed is None else seed
    noise = (0.1 if policy == "noisy" else 0.0) if noise is None else noise
    solution = solve_with_bar(task, tolerance=tolerance)
    with progress_bar("Recording") as bar:
        name = "optimal" if policy == "noisy" else policy
        samples_itself = stochastic and not noise
        acting = None
        if policy != "random":
            options: Any = {"wrap": wrap, "transfer": transfer, "deterministic": not samples_itself}
            scorer = Scorer(task, solution)
            acting = resolve_policy(name, scorer, trust, vec_normalize, **options)
        behaviour = {}
        if stochastic:
            recorded, values = sampled_episodes(acting, solution, noise, episodes, seed)
            behaviour = _behaviour_metadata(values, scaling_of(task).reward_scale)
        else:
            recorded = noisy_episodes(acting, solution, noise, episodes, seed)
        if market.risk_aversion:  # Minari normalises mean returns, not certainty equivalents
            reference = oracle.solve(task.replace(risk_aversion=0), tolerance=tolerance)
        else:
            reference = solution
        floor = oracle.evaluate(Constant(reference.market), reference, _FLOOR_PATHS)
        how = "its own distribution" if samples_itself else f"action noise {noise:g}"
        description = f"srec-gym: {name} policy, {how}"
        metadata = {"seed": seed, "srec_gym_version": srec_gym.__version__, **behaviour}
        write_dataset(folder, dataset_id, task, recorded, floor, description, metadata, bar)
    mean_profit = recorded.rewards.sum(axis=1).mean() / scaling_of(task).reward_scale
    contents = results(
        "dataset",
        market=task,
        id=dataset_id,
        path=folder,
        episodes=episodes,
        seed=seed,
        version=srec_gym.__version__,
        mean_profit=mean_profit,
        optimum=solution.optimum,
        best_constant=floor.optimum - floor.regret,
        best_constant_stderr=floor.regret_stderr,
        **behaviour,
    )
    summary = (
        f"{episodes:,} episodes of seed {seed} earn {dollars(mean_profit)} on average. "
        f"The most that a policy can expect is {dollars(floor.optimum)}, and the best constant "
        f"expects {with_margin(floor.optimum - floor.regret, floor.regret_stderr)} dollars."
    )
    if not _reference_scores(floor, 1):
        summary += " They are too close to normalise a score, so none is recorded."
    if stochastic:
        summary += (
            f" The behaviour policy's true value is {dollars(values.start)}, with an error of "
            f"{dollars(values.start_error)}."
        )
    notes = [f"The best constant: {note}." for note in floor.notes]
    # Under a relative path, Minari loads a dataset but fails to combine it with another.
    root = folder.absolute().parents[dataset_id.count("/")]
    places = f"Dataset {dataset_id}: {folder}", f"To open it, set MINARI_DATASETS_PATH to {root}"
    return Findings(contents, [summary, *notes, *places])


def _id_or(task: Task, other: str) -> str:
    """The id of a core task, or of a task that is more than a market. Datasets are named by it."""
    name = id_of(task)
    return name if name and (name in TASKS or task != posed(task).oracle_market) else other


def _behaviour_metadata(values: oracle.PolicyValue, reward_scale: float) -> dict[str, float]:
    """The expected profit in dollars, and the expected return in the dataset's rewards."""
    return {
        "behaviour_value": values.start,
        "behaviour_value_error": values.start_error,
        "behaviour_return": values.start * reward_scale,
    }


def _default_id(policy: str, task: str) -> str:
    name = policy if policy in (*LABELS, "noisy", "random") else "custom"
    place = re.sub(r"[^-\w]", "-", Path(task.removeprefix("srec_gym:")).stem).ljust(2, "_")
    return f"srec/{name}-v0" if place == "SREC-v0" else f"srec/{place}/{name}-v0"


def _reference_scores(floor: oracle.Score, reward_scale: float) -> dict[str, Any]:
    """The returns that Minari normalises to 0 and to 1, unless the oracle cannot part them."""
    if floor.regret <= 1e-5 * abs(floor.optimum) + 1e-6:
        return {}
    low, high = floor.optimum - floor.regret, floor.optimum
    return {"ref_min_score": low * reward_scale, "ref_max_score": high * reward_scale}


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
    task: Task,
    recorded: Episodes,
    floor: oracle.Score,
    description: str,
    metadata: dict[str, Any],
    progress: Callable[[int, int], None],
) -> None:
    """`floor` is the score of the best constant."""
    import minari

    episodes, steps = recorded.rewards.shape

    def buffers() -> Iterator[Any]:
        for index in range(episodes):
            progress(index, episodes)
            logged = recorded.log_probs
            yield minari.data_collector.EpisodeBuffer(
                id=index,
                observations=recorded.observations[index],
                actions=recorded.actions[index],
                rewards=recorded.rewards[index],
                terminations=np.arange(1, steps + 1) == steps,
                truncations=np.zeros(steps, bool),
                infos=None if logged is None else {"log_prob": logged[index]},
            )

    env = gym.make(_id_or(task, "SREC-v0"), market=task)
    scaling = scaling_of(task)
    step_bytes = _STEP_BYTES + 4 * (scaling.width + recorded.actions.shape[-1])
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _staging(folder.parent) as root, warnings.catch_warnings():
        _require_space(folder.parent, episodes * (_EPISODE_BYTES + step_bytes * steps))
        warnings.filterwarnings("ignore", message=".*is set to None")  # author, email and link
        dataset = minari.create_dataset_from_buffers(
            dataset_id,
            buffers(),
            env=env,
            eval_env=env,
            algorithm_name=description,
            description=f"{description}. The reference scores are those of the best constant "
            "and of the optimum.",
            **_reference_scores(floor, scaling.reward_scale),
        )
        dataset.storage.update_metadata(metadata)
        home = folder.parents[dataset_id.count("/")]
        for marker in root.rglob("namespace_metadata.json"):
            if not (target := home / marker.relative_to(root)).exists():
                shutil.copy(marker, target)
        (root / dataset_id).rename(folder)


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
    with scratch_folder(parent.resolve()) as root:
        os.environ["MINARI_DATASETS_PATH"] = str(root)
        try:
            yield root
        finally:
            abandon(root)
            os.environ.pop("MINARI_DATASETS_PATH")
            if before is not None:
                os.environ["MINARI_DATASETS_PATH"] = before
