"""Seeding the global generators that other people's policies draw from, and giving them back."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


def _torch_generators() -> list[Any]:
    """None unless something has imported torch, which takes seconds."""
    if not (torch := sys.modules.get("torch")):
        return []
    gpus = torch.cuda.default_generators if torch.cuda.is_initialized() else ()
    return [torch.default_generator, *gpus]


@contextmanager
def preserved_random_state() -> Iterator[None]:
    """Python's, numpy's and torch's global generators are afterwards as they were."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        for generator in _torch_generators():
            stack.callback(generator.set_state, generator.get_state())
        yield


@contextmanager
def seeded_globally(rng: np.random.Generator) -> Iterator[None]:
    """The global generators follow from `rng`, and are afterwards as they were."""
    seed = int(rng.integers(2**32))
    with preserved_random_state():
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        for generator in _torch_generators():
            generator.manual_seed(seed)
        yield
