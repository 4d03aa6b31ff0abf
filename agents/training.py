"""The training loop that every algorithm shares."""

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, nullcontext
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

import srec_gym
from agents.agent import Agent, Provenance, load
from agents.divergence import LOG_POINTS, divergence
from agents.learners.base import Learner
from agents.registry import has_filter
from agents.runs import process_state
from agents.runs.checkpoint import restore_checkpoint, save_checkpoint, stored_run
from agents.runs.run_folder import CHECKPOINT_FILE, POLICY_FILE, RunFolder
from agents.runs.run_log import RunLog
from agents.settings import Settings, resolve_agent
from srec_gym.adapters.global_seeds import preserved_random_state
from srec_gym.errors import InputError, require_count
from srec_gym.storage import StrPath
from srec_gym.tasks import TaskLike, as_task

_SHAPE = ("features", "actions", "width", "depth", "units")
_LARGEST_WEIGHT = 1e15  # beyond it, a product of two overflows


def train(
    algorithm: str,
    market: TaskLike = None,
    seed: int = 0,
    *,
    plain: bool = False,
    device: str = "cpu",
    init_from: Agent | StrPath | None = None,
    out: StrPath | RunFolder | None = None,
    resume: bool = False,
    checkpoint_seconds: float = 30.0,
    callback: Callable[[Agent], Mapping[str, float] | None] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **hyperparameters: Any,
) -> Agent:
    """Train a policy, and return it as it stands at the end.

    The run uses one core. If it diverges it warns, and sets `provenance.diverged`; if its numbers
    overflow, it raises `InputError`.

    Args:
        algorithm: a name in `agents.registry.AGENTS`, such as "ppo-plain" or "pathwise".
        market: a `Market`, `Family` or `HiddenWeather`, a dict, an env id or a TOML path.
        seed: the same seed gives the same policy on the same machine.
        plain: no aids. "ppo" and "sac" then mean the model-free "ppo-plain" and "sac-plain".
            The pathwise agent stays model-based.
        device: a torch device, or "auto". The fast model-free variants use the CPU.
        init_from: a policy of the same algorithm and shape, whose weights start the run.
        out: a folder for the policy, the log and a checkpoint. Ctrl-C saves them, then stops.
            One run at a time may use it.
        resume: go on from the checkpoint in `out`, or warn that there is none, and start.
        checkpoint_seconds: time between checkpoints.
        callback: is shown the policy at the start, at the end and about 25 times between.
            What it returns is logged; nothing of it reaches the learner.
        progress: is called with the env steps done and their total.
        **hyperparameters: override `default_settings(algorithm)`, such as `steps=100_000`.

    >>> agent = train("ppo-plain", {"steps_per_period": 4}, episodes=40)
    >>> agent.provenance.name, agent.provenance.steps
    ('ppo-plain', 160)
    """
    task = as_task(market)
    seed = require_count("seed", seed, least=0)
    if seed >= 2**32:
        raise InputError(f"seed must be below {2**32}, not {seed}")
    start = init_from if init_from is None or isinstance(init_from, Agent) else load(init_from)
    if out is None and resume:
        raise InputError("resume needs out, the folder of the run to go on with")
    folder = out if out is None or isinstance(out, RunFolder) else RunFolder(out, resume)
    checkpoint = folder.checkpoint_to_resume() if folder else None
    if checkpoint:
        earlier = stored_run(checkpoint)
    elif start:
        earlier = start.provenance.settings
    else:
        earlier = {}
    spec, settings = resolve_agent(algorithm, task, hyperparameters, plain, earlier)
    if start is not None:
        _require_fit(start, spec.algorithm, settings)

    device = process_state.checked_device(device)
    learner_class = resolve_name(spec.learner)  # may import torch
    with folder or nullcontext(), ExitStack() as guards:
        guards.enter_context(preserved_random_state())
        guards.enter_context(process_state.one_core())
        learner = learner_class(task, settings, seed, device)
        if start is not None:
            learner.start_from(start)
        run = _Run(spec.algorithm, learner, seed, folder.make_room() if folder else None, callback)
        with process_state.deferred_interrupt() as interrupted, closing(run.log):
            saved_at = time.monotonic()
            while learner.steps < learner.total and not interrupted.is_set():
                run.advance()
                if progress is not None:
                    progress(min(learner.steps, learner.total), learner.total)
                if time.monotonic() - saved_at >= checkpoint_seconds:
                    run.save()
                    saved_at = time.monotonic()
            run.save()
    if interrupted.is_set():
        raise KeyboardInterrupt
    if evidence := divergence(run.log.rows):
        advice = "Try a lower learning_rate"
        warnings.warn(f"{spec.name} diverged: {evidence}. {advice}", stacklevel=2)
    return run.agent()


class _Run:
    """A learner with its clock, its log and its files."""

    def __init__(
        self,
        algorithm: str,
        learner: Learner,
        seed: int,
        folder: Path | None,
        callback: Callable[[Agent], Mapping[str, float] | None] | None,
    ) -> None:
        self._algorithm = algorithm
        self._learner = learner
        self._seed = seed
        self._folder = folder
        self._callback = callback
        libraries = {name: version(name) for name in ("numpy", "stable-baselines3", "torch")}
        self._versions = {"srec-gym": srec_gym.__version__, **libraries}
        self._identity = {
            "agent": algorithm,
            "seed": seed,
            **learner.task.to_dict(),
            **learner.settings,
        }
        self._seconds = 0.0
        rows: list[dict[str, float]] = []
        if folder is not None and (folder / CHECKPOINT_FILE).exists():
            self._seconds, rows = restore_checkpoint(
                folder / CHECKPOINT_FILE, learner, self._identity
            )
        self.log = RunLog(folder, rows)
        if not rows:
            self._record(float("nan"))

    def agent(self) -> Agent:
        learner = self._learner
        provenance = Provenance(
            self._algorithm,
            learner.settings,
            self._seed,
            learner.steps,
            self._seconds,
            learner.squash,
            self._versions,
            list(self.log.rows),
            has_filter(learner.task),
        )
        agent = learner.policy(provenance)
        if not all((np.abs(array) < _LARGEST_WEIGHT).all() for array in agent.arrays().values()):
            raise self._diverged()
        return agent

    def advance(self) -> None:
        learner = self._learner
        began = time.process_time()
        before = learner.steps
        try:
            profit = learner.advance()
        except FloatingPointError:
            raise self._diverged() from None
        self._seconds += time.process_time() - began
        if len(self.log.rows) == 1 and np.isfinite(profit):  # what the starting policy earned
            self.log.rows[0].setdefault("episode_profit", profit)
        total = learner.total  # a learner that has settled lowers it
        if learner.steps * LOG_POINTS // total > before * LOG_POINTS // total:
            self._record(profit)

    def save(self) -> None:
        if self._folder is not None:
            self.agent().save(self._folder / POLICY_FILE)
            save_checkpoint(
                self._folder / CHECKPOINT_FILE,
                self._learner,
                self._identity,
                self._seconds,
                self.log.rows,
            )

    def _diverged(self) -> InputError:
        return InputError(f"training diverged by step {self._learner.steps:,}: lower learning_rate")

    def _record(self, profit: float) -> None:
        row = {"steps": self._learner.steps, "seconds": self._seconds}
        if np.isfinite(profit):  # no episode may have ended yet
            row["episode_profit"] = profit
        if self._callback is not None:
            with preserved_random_state():
                row |= self._callback(self.agent()) or {}
        self.log.add(row)


def _require_fit(start: Agent, algorithm: str, settings: Settings) -> None:
    theirs = {"agent": start.provenance.algorithm, "plain": False, **start.provenance.settings}
    ours = {"agent": algorithm, "plain": False, **settings}
    shared = [name for name in ("agent", "plain", *_SHAPE) if name in theirs and name in ours]
    if changed := [f"{name} = {theirs[name]}" for name in shared if theirs[name] != ours[name]]:
        raise InputError(
            f"the policy to start from does not fit this run: it has {', '.join(changed)}"
        )
