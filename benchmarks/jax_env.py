"""Steps a second of the JAX env against gymnax's CartPole:  python benchmarks/jax_env.py PYTHON

gymnax needs an older Gymnasium, so PYTHON is the interpreter of an environment that has it:

    python -m venv /tmp/gymnax && /tmp/gymnax/bin/pip install gymnax jax==YOUR_VERSION
"""

import statistics
import subprocess
import sys
import time

COPIES, STEPS, ROUNDS = 4_096, 500, 7
TASKS = "SREC-v0", "SRECSupplier-v0", "SRECHiddenWeather-v0", "SRECFamily-v0"
RIVAL = "CartPole-v1"


def serve(name: str) -> None:
    """For each line read, print the steps a second of one scan with random actions."""
    import jax

    if name == RIVAL:
        from gymnax import make
    else:
        from srec_gym.jax_env import make
    env, params = make(name)
    space = env.action_space(params)

    def one_step(states: object, key: jax.Array) -> tuple:
        action_keys, step_keys = jax.random.split(key, (2, COPIES))
        actions = jax.vmap(space.sample)(action_keys)
        step = jax.vmap(env.step, (0, 0, 0, None))
        observations, states, rewards, *_ = step(step_keys, states, actions, params)
        return states, (observations.sum(axis=0), rewards.sum())  # or XLA would skip them

    @jax.jit
    def run(key: jax.Array) -> object:
        _, states = jax.vmap(env.reset, (0, None))(jax.random.split(key, COPIES), params)
        return jax.lax.scan(one_step, states, jax.random.split(key, STEPS))

    for seed, _ in enumerate(sys.stdin):
        began = time.perf_counter()
        jax.block_until_ready(run(jax.random.key(seed)))
        print(COPIES * STEPS / (time.perf_counter() - began), flush=True)


def main(gymnax_python: str) -> None:
    pythons = {RIVAL: gymnax_python} | dict.fromkeys(TASKS, sys.executable)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    workers = {
        name: subprocess.Popen([python, __file__, "--serve", name], **pipes)
        for name, python in pythons.items()
    }
    speeds: dict[str, list[float]] = {name: [] for name in workers}
    for _ in range(1 + ROUNDS):  # in turns, so that all meet the same load; the first compiles
        for name, worker in workers.items():
            worker.stdin.write("\n")
            speeds[name].append(float(worker.stdout.readline()))
    print("| Env | Million steps a second | Times CartPole | Range |\n| --- | ---: | ---: | ---: |")
    for name, worker in workers.items():
        worker.communicate()
        ratios = [a / b for a, b in zip(speeds[name][1:], speeds[RIVAL][1:], strict=True)]
        print(
            f"| `{name}` | {statistics.median(speeds[name][1:]) / 1e6:.1f} "
            f"| {statistics.median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f} |"
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--serve", name]:
            serve(name)
        case [python]:
            main(python)
        case _:
            sys.exit(__doc__)
