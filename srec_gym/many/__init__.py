"""An economy of many firms, and its PettingZoo env. The price is what clears their market."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from srec_gym.errors import InputError
from srec_gym.many.economy import Economy, EconomyLike, Kind, as_economy

if TYPE_CHECKING:
    from srec_gym.many.env import ManyFirmsEnv

__all__ = ["Economy", "Kind", "parallel_env"]


def parallel_env(
    economy: EconomyLike = None,
    firms: int | Mapping[str, int] = 10,
    *,
    reward_scale: float | None = None,
    render_mode: str | None = None,
) -> "ManyFirmsEnv":
    """A PettingZoo `ParallelEnv` of this many firms; see `ManyFirmsEnv`."""
    try:
        from srec_gym.many.env import ManyFirmsEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise InputError(
            'parallel_env needs the pettingzoo extra: pip install ".[pettingzoo]"'
        ) from None
    return ManyFirmsEnv(as_economy(economy), firms, reward_scale, render_mode)
