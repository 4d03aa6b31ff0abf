"""The JAX env's speed against gymnax's CartPole:  python benchmarks/jax_env.py PYTHON

gymnax needs an older Gymnasium, so PYTHON is the interpreter of an environment that has it:

    python -m venv .gymnax && .gymnax/bin/pip install gymnax jax==YOUR_VERSION
"""

import statistics
import subprocess
import sys
import time

COPIES, STEPS, ROUNDS = 4_096, 100, 15
TASKS = "SREC-v0", "SRECFamily-v0"
RIVAL = "CartPole-v1"


def serve(name: str) -> None:
    """For each line read, print the steps a CPU second of one scan with random actions."""
    import jax

    if name == RIVAL:
        from gymnax import make
    else:
        from srec_gym.jax_env import make
    env, params = make(name)
    keys = jax.random.split(jax.random.key(0), (STEPS, COPIES))
    actions = jax.jit(jax.vmap(jax.vmap(env.action_space(params).sample)))(keys)
    _, start = jax.vmap(env.reset, (0, None))(keys[0], params)

    def one_step(states: object, inputs: tuple) -> tuple:
        step = jax.vmap(env.step, (0, 0, 0, None))
        observations, states, rewards, *_ = step(inputs[0], states, inputs[1], params)
        return states, (observations, rewards)

    run = jax.jit(lambda *arguments: jax.lax.scan(one_step, *arguments))
    for _ in sys.stdin:
        began = time.process_time()
        jax.block_until_ready(run(start, (keys, actions)))
        print(COPIES * STEPS / (time.process_time() - began), flush=True)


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
    print("| Env | Million steps a CPU second | Times CartPole | Range |")
    print("| --- | ---: | ---: | ---: |")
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
