"""What an env can pose: one market, or a richer problem that reduces to one."""

from srec_gym.parameters.registry import TASKS
from srec_gym.tasks.base import BaseTask
from srec_gym.tasks.family import Family, held_out_markets
from srec_gym.tasks.fleets.fleet import Fleet
from srec_gym.tasks.fleets.plants import Plant
from srec_gym.tasks.lookup import Task, TaskLike, as_task, id_of, posed, scaling_of
from srec_gym.tasks.member_terms import MemberTerms
from srec_gym.tasks.state import State
from srec_gym.tasks.weather import HiddenWeather

__all__ = [
    "TASKS",
    "BaseTask",
    "Family",
    "Fleet",
    "HiddenWeather",
    "MemberTerms",
    "Plant",
    "State",
    "Task",
    "TaskLike",
    "as_task",
    "held_out_markets",
    "id_of",
    "posed",
    "scaling_of",
]
