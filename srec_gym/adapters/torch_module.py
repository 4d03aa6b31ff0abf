"""A bare torch network as a function of observations."""

from typing import Any

import numpy as np


def call_module(module: Any, observations: Any, *more: np.ndarray, **keywords: Any) -> Any:
    """Its output on numpy observations, in evaluation mode and with no gradients.

    In training mode, batch normalisation would mix the paths and change the network.
    """
    import torch

    weights = next(module.parameters(), torch.empty(0))

    def as_tensor(array: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(array, dtype=weights.dtype, device=weights.device)

    if isinstance(observations, dict):
        inputs: Any = {name: as_tensor(part) for name, part in observations.items()}
    else:
        inputs = as_tensor(observations)
    modes = [(part, part.training) for part in module.modules()]
    module.eval()
    try:
        with torch.no_grad():
            return module(inputs, *map(as_tensor, more), **keywords)
    finally:
        for part, was_training in modes:
            part.training = was_training
