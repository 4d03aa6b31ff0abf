"""What local processes and clusters share: one attempt at one job."""

import warnings
from collections.abc import Callable, Generator
from typing import Any, TypeVar

from experiments.runner.code import require_same_code
from experiments.runner.store import Job, Result
from srec_gym.errors import InputError

Value = TypeVar("Value")
Work = Callable[[Job], Result]
Finished = Generator[tuple[Job, Result | str], None, None]  # a result, or why there is none


def with_warnings(
    function: Callable[..., Value], *arguments: Any, **more: Any
) -> tuple[Value, list[str]]:
    """A call's value, and what it warned its user of: a worker's own console is seen by nobody."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        value = function(*arguments, **more)
    messages = (str(one.message) for one in caught if issubclass(one.category, UserWarning))
    return value, list(dict.fromkeys(messages))


def attempt(work: Work, job: Job) -> Result | str:
    try:
        require_same_code(job.get("code", {}))
    except InputError as error:
        return f"its worker was refused, because {error}"
    try:
        result, messages = with_warnings(work, job)
        return result | ({"warning": "\n".join(messages)} if messages else {})
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
