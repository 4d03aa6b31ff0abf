"""What users run: the `srec` command, its reports, and the studies behind them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.callback import RegretCallback

__all__ = ["RegretCallback"]


def __getattr__(name: str) -> Any:
    if name == "RegretCallback":  # on demand, because it brings torch with it
        from experiments.callback import RegretCallback

        return RegretCallback
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")
