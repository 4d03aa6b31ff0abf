"""What an env can pose: one market, a family of markets, or a market with hidden weather."""

from srec_gym.parameters.registry import TASKS
from srec_gym.tasks.family import Family
from srec_gym.tasks.held_out import held_out_markets
from srec_gym.tasks.lookup import Task, TaskLike, as_task, id_of
from srec_gym.tasks.member_terms import MemberTerms
from srec_gym.tasks.weather import HiddenWeather

__all__ = [
    "TASKS",
    "Family",
    "HiddenWeather",
    "MemberTerms",
    "Task",
    "TaskLike",
    "as_task",
    "held_out_markets",
    "id_of",
]
