"""What users run: the `srec` command, the analyst's functions, and the studies behind them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.api.advise import advise
    from experiments.api.appraise import appraise
    from experiments.api.backtest import backtest
    from experiments.api.calibrate import calibrate
    from experiments.callback import RegretCallback

__all__ = ["RegretCallback", "advise", "appraise", "backtest", "calibrate"]

# Each is imported on demand, since it brings torch or the solver with it.
_MODULES = {
    "RegretCallback": "experiments.callback",
    "advise": "experiments.api.advise",
    "appraise": "experiments.api.appraise",
    "backtest": "experiments.api.backtest",
    "calibrate": "experiments.api.calibrate",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
