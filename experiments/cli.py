"""The `srec` command. Each subcommand imports its heavy libraries only when it runs."""

import atexit
import gc
import os
import sys

import typer

import srec_gym
from experiments.commands import (
    advise,
    appraise,
    backtest,
    benchmark,
    calibrate,
    compare,
    dataset,
    equilibrium,
    evaluate,
    rank,
    reproduce,
    solve,
    sweep,
    train,
)
from experiments.commands.flags.repeats import RepeatCheckingCommand
from experiments.reports.console import plain_warnings, quiet_log_threads
from experiments.reports.findings import JobsFailed
from experiments.reports.fitting import spell_out_what_cannot_print
from srec_gym.errors import InputError

app = typer.Typer(
    help="Solar certificate markets: the optimal plan, learned policies, and the gap between them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    compare.compare,
    solve.solve,
    train.train,
    evaluate.evaluate,
    reproduce.reproduce,
    benchmark.benchmark,
    rank.rank,
    sweep.sweep,
    dataset.dataset,
    calibrate.calibrate,
    advise.advise,
    appraise.appraise,
    backtest.backtest,
    equilibrium.equilibrium,
):
    app.command(cls=RepeatCheckingCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"srec-gym {srec_gym.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show it."),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    # The matrices here are tiny: BLAS threads would only fight the solver's and the workers'.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    spell_out_what_cannot_print()
    atexit.register(gc.freeze)  # collecting numba's objects at exit takes a third of a second
    try:
        with plain_warnings(), quiet_log_threads():
            app(arguments, prog_name="srec")
    except JobsFailed as failed:
        print(failed, file=sys.stderr)
        sys.exit(1)
    except (InputError, OSError, MemoryError) as error:
        print(f"error: {_cause(error)}", file=sys.stderr)
        sys.exit(2)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory: ask for fewer paths, or a smaller market. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
