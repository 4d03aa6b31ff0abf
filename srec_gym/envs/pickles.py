"""Opening the envs that releases up to 0.3.0 pickled, which kept a state's fields apart."""

from collections.abc import Mapping
from typing import Any

from srec_gym.tasks.state import TaskState

_LAST_STEP_COLUMNS = 3  # a family's two halves of the action, and the reward


def state_from_pickle(template: TaskState, stored: Mapping[str, Any]) -> TaskState:
    """The stored state. `template` is any state of the same task."""
    fields = {name: stored[name] for name in ("step", "bank", "price", "ledger")}
    extras = stored.get("extras")
    if extras and "belief" in template._fields:
        fields["belief"], fields["surprise"] = extras
    if stored.get("values"):
        first_position = _LAST_STEP_COLUMNS if template.last_step else 0
        fields["drawn"] = stored["values"]
        fields["last_step"] = stored["extras"][:first_position]
        fields["positions"] = stored["extras"][first_position:]
    return template._replace(**fields)
