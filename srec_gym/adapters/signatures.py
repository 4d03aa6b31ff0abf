"""Telling from a user's function or object which kind of policy it is."""

import inspect
import sys
from typing import Any

from srec_gym.errors import InputError
from srec_gym.market import Market

KEYWORDS = frozenset({"state", "episode_start", "deterministic", "action_masks"})
"""What a function of observations can be given beside them."""

_STEP_NAMES = frozenset({"step", "time", "k", "t", "n", "i"})
_BANK_NAMES = frozenset({"bank", "banks", "b"})
_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
HOW_TO_NAME = (
    "Name its arguments `step, bank, price` if it takes physical units, or its first argument "
    "`obs` if it takes a batch of observations. A function from a market to a policy is for "
    "evaluate_family: name its argument `market`"
)


def owner_of(policy: Any) -> Any:
    """`model` for `model.predict`, which alone would hide its statistics and its spaces."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def is_torch_module(policy: Any) -> bool:
    torch = sys.modules.get("torch")  # importing it takes seconds
    return torch is not None and isinstance(policy, torch.nn.Module)


def signature_of(function: Any) -> inspect.Signature | None:
    """None for compiled code, which does not show one."""
    try:
        return inspect.signature(function.forward if is_torch_module(function) else function)
    except (TypeError, ValueError):
        return None


def takes_observations(policy: Any) -> bool:
    """Whether it has `predict` or is a function like one, and not one of (step, bank, price).

    The number of its arguments usually tells. Where that leaves it open, their names must.
    """
    if inspect.isclass(policy):
        raise InputError(f"{policy.__name__} is a class: give a policy that was made from it")
    if hasattr(policy, "predict") or owner_of(policy) is not policy:
        return True
    signature = signature_of(policy)
    names = [] if signature is None else _positional_names(signature)
    if signature is None or (not names and _accepts(signature, 3)):
        return _without_named_arguments(policy)
    later_are_keywords = len(names) > 1 and KEYWORDS.issuperset(names[1:])
    if "episode_start" in signature.parameters or later_are_keywords:
        return True
    takes_one = _accepts(signature, 1)
    takes_three = _accepts(signature, 3)
    if takes_one != takes_three:
        return takes_one
    if names and (_names_observations(names[0]) or "deterministic" in signature.parameters):
        return True
    if takes_three and (names[0] in _STEP_NAMES or _BANK_NAMES.intersection(names[1:2])):
        return False
    raise InputError(f"cannot tell what kind of policy takes {signature}. {HOW_TO_NAME}")


def is_factory(policy: Any, market: Market) -> bool:
    """Whether it makes a policy from a market.

    That and a function of observations both take one argument. Its name or its annotation usually
    tells which. Failing that, the function is tried on `market`.
    """
    if inspect.isclass(policy):
        return True
    if not takes_one_argument(policy) or is_torch_module(policy):
        return False
    argument = next(iter(inspect.signature(policy).parameters.values()))
    if _names_a_market(argument):
        return True
    if _names_observations(argument.name):
        return False
    try:
        made = policy(market)
    except Exception:
        return False
    return callable(made) or hasattr(made, "predict")


def seems_to_take_a_market(policy: Any) -> bool:
    """Whether its first argument has the name or the annotation of a market."""
    signature = signature_of(policy)
    arguments = [] if signature is None else list(signature.parameters.values())
    return bool(arguments) and _names_a_market(arguments[0])


def takes_one_argument(policy: Any) -> bool:
    """Whether it is a plain function that takes observations, or else a market."""
    is_function = owner_of(policy) is policy and not hasattr(policy, "predict")
    return is_function and takes_observations(policy)


def _without_named_arguments(policy: Any) -> bool:
    """A network takes observations. Any other `function(*arguments)` takes physical units."""
    if not is_torch_module(policy):
        return False
    if getattr(policy.forward, "__name__", "") == "_forward_unimplemented":
        raise InputError(
            f"{type(policy).__name__} has neither forward() nor predict(): give a function "
            "`act(obs)` that returns its actions"
        )
    return True


def _names_a_market(argument: inspect.Parameter) -> bool:
    return argument.name == "market" or argument.annotation in (Market, "Market")


def _names_observations(name: str) -> bool:
    return any(word == "ob" or word.startswith("obs") for word in name.lower().split("_"))


def _positional_names(signature: inspect.Signature) -> list[str]:
    return [one.name for one in signature.parameters.values() if one.kind in _POSITIONAL]


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True
