"""The envs as pure JAX functions, with gymnax's signatures: `env, params = make("SREC-v0")`."""

from importlib.util import find_spec

if find_spec("jax") is None:
    raise ImportError("srec_gym.jax_env needs JAX: pip install 'srec-gym[jax]'")

from srec_gym.jax_env.env import Env, EnvState, make
from srec_gym.jax_env.params import EnvParams

__all__ = ["Env", "EnvParams", "EnvState", "make"]
