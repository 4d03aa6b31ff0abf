"""Where the classes that earlier releases pickled are now.

A pickle names each class by its module. Asked for a module that has moved, the import system gets
a stand-in that holds the new one's contents.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "agents.stock": "agents.tuned",
    "agents.stock.policy": "agents.tuned.policy",
    "srec_gym.batch": "srec_gym.envs.batch",
    "srec_gym.costs": "srec_gym.model.costs",
    "srec_gym.env_base": "srec_gym.envs.base",
    "srec_gym.envs.scaling": "srec_gym.tasks.scaling",
    "srec_gym.rendering": "srec_gym.envs.rendering",
    "srec_gym.scaling": "srec_gym.tasks.scaling",
    "srec_gym.schedule": "srec_gym.model.schedule",
}
# By old module: a name that it had, and what stands for it now.
RENAMED = {
    "agents.stock.policy": {"StockAgent": "agents.tuned.policy:TunedAgent"},
    "srec_gym.env_base": {"EpisodeLength": "builtins:int"},
    "srec_gym.envs.scaling": {
        "FamilyScaling": "srec_gym.tasks.scaling:Scaling",
        "WeatherScaling": "srec_gym.tasks.scaling:Scaling",
        "scaling_of": "srec_gym.tasks:scaling_of",
    },
}


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name not in MOVED_MODULES:
            return None
        has_children = any(other.startswith(f"{name}.") for other in MOVED_MODULES)
        return ModuleSpec(name, self, is_package=has_children)

    def exec_module(self, module: ModuleType) -> None:
        home = resolve_name(MOVED_MODULES[module.__name__])
        vars(module).update(vars(home) | vars(module))
        for old, new in RENAMED.get(module.__name__, {}).items():
            setattr(module, old, resolve_name(new))


def find_moved_modules() -> None:
    sys.meta_path.append(_MovedModules())
