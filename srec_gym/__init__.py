"""A solar certificate market: its parameters, dynamics, Gymnasium envs and simple rules.

Importing the package registers the env ids. Everything else loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from srec_gym.moved import find_moved_modules
from srec_gym.parameters.registry import SUITES, TASKS, register_tasks

if TYPE_CHECKING:
    from srec_gym import rules, wrappers
    from srec_gym.actor_critic.gaussian_policy import GaussianPolicy
    from srec_gym.env import SRECEnv
    from srec_gym.errors import InputError
    from srec_gym.market import Market
    from srec_gym.policy import Policy
    from srec_gym.simulation import Paths, simulate
    from srec_gym.tasks import Family, Fleet, HiddenWeather
    from srec_gym.vector import SRECVectorEnv

__version__ = "0.4.0"
__all__ = [
    "SUITES",
    "TASKS",
    "Family",
    "Fleet",
    "GaussianPolicy",
    "HiddenWeather",
    "InputError",
    "Market",
    "Paths",
    "Policy",
    "SRECEnv",
    "SRECVectorEnv",
    "rules",
    "simulate",
    "wrappers",
]

_HOMES = {
    "Family": "tasks",
    "Fleet": "tasks",
    "GaussianPolicy": "actor_critic.gaussian_policy",
    "HiddenWeather": "tasks",
    "InputError": "errors",
    "Market": "market",
    "Paths": "simulation",
    "Policy": "policy",
    "SRECEnv": "env",
    "SRECVectorEnv": "vector",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'srec_gym' has no attribute {name!r}")
    module = import_module(f"srec_gym.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__


register_tasks()
find_moved_modules()
