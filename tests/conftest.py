import json
import os
from functools import cache
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def solved():
    """`oracle.solve`, remembered between tests."""
    import oracle

    return cache(oracle.solve)


@pytest.fixture
def srec(tmp_path, monkeypatch, capsys):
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
