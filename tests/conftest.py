import gc
import io
import json
import os
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process compiles the whole source again

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

COMPILING = pytest.StashKey[subprocess.Popen]()


def pytest_configure(config):
    config.addinivalue_line("markers", "draws: draw every figure of this test")
    # A shell starts a background job with Ctrl-C ignored, and several tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(10_000)  # at the default, collections take 3% of the time


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Compile the solver once while the workers collect, or each would do so for itself."""
    code = "import oracle; oracle.solve({'periods': 2, 'steps_per_period': 2})"
    config.stash[COMPILING] = subprocess.Popen([sys.executable, "-c", code])


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_node_collection_finished(node):
    assert node.config.stash[COMPILING].wait() == 0, "the solver did not compile"


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all that torch and numba have imported


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """No test, and no process that one starts, touches the user's cache of solutions."""
    os.environ["SREC_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def solved():
    """`oracle.solve`, remembered between tests."""
    import oracle
    from srec_gym.tasks import as_task

    solve = cache(oracle.solve)
    return lambda market, tolerance=None: solve(as_task(market), tolerance)


@pytest.fixture(scope="session")
def parser_built_once():
    """Typer would read every command's flags again at each call."""
    import typer.main

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        yield


@pytest.fixture
def srec(tmp_path, monkeypatch, capsys, parser_built_once, figures_drawn_once):
    """Runs the command in an empty folder. Returns its output, parsed if it is JSON."""
    from experiments.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        out, run.err = capsys.readouterr()
        assert stop.value.code == status, run.err
        return run.err if status == 2 else json.loads(out) if "--json" in line else out

    return run


@pytest.fixture(scope="session")
def drawn():
    return {}


@pytest.fixture
def figures_drawn_once(request, monkeypatch, drawn):
    """Drawing is most of a command's time, so a figure of one name is drawn once, and roughly.

    Every figure is still built. A test marked `draws` has all of its own drawn as for a user.
    """
    from experiments.reports.page import Plot
    from experiments.reports.style import stack_panels, styled

    @styled
    def once(plot):
        if plot.name not in drawn:
            stack_panels(plot.figure)
            plot.figure.set_layout_engine(None)
            plot.figure.savefig(sketch := io.BytesIO(), format="png", dpi=20)
            drawn[plot.name] = (sketch.getvalue(),) * 2
        return drawn[plot.name]

    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr(Plot, "pngs", property(once))


@pytest.fixture
def jobs_in_process(monkeypatch):
    """Runs the jobs of `benchmark` and `sweep` here, which saves starting a worker."""
    from experiments.runner import dispatch
    from experiments.runner.work import attempt

    monkeypatch.setattr(
        dispatch, "on_processes", lambda work, jobs, _: ((job, attempt(work, job)) for job in jobs)
    )
