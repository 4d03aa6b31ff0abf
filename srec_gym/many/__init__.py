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
    """A PettingZoo `ParallelEnv` in which many firms trade with each other.

    Args:
        economy: an `Economy`, a dict of its fields or a TOML path. By default it is the example.
        firms: how many in all, split by the kinds' shares; or a dict of counts by kind.
        reward_scale: the reward for a dollar.
        render_mode: "ansi" or "human".

    Returns:
        A `ManyFirmsEnv`, which describes the spaces.

    >>> parallel_env(firms={"supplier": 1, "farm": 1, "rooftop": 2}).possible_agents
    ['supplier_0', 'farm_0', 'rooftop_0', 'rooftop_1']
    """
    try:
        from srec_gym.many.env import ManyFirmsEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise InputError(
            'parallel_env needs the pettingzoo extra: pip install ".[pettingzoo]"'
        ) from None
    return ManyFirmsEnv(as_economy(economy), firms, reward_scale, render_mode)
