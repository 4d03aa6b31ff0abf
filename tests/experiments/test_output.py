"""No command loses an earlier file, or leaves one to pass for its own."""

import json
import shutil
from pathlib import Path

import pytest

import agents
from agents.runs.run_folder import RunFolder
from experiments.reports.output import writing_into
from experiments.reports.results import results, write_json
from srec_gym import InputError, Market
from srec_gym.storage import write_atomically

SHORT = "--set steps_per_period=2"
TRAIN = f"train pathwise {SHORT} --steps 600 --no-score --out run"


def files(folder):
    """The visible files under a folder, but for the earlier ones."""
    names = (path.relative_to(folder) for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {str(name): (folder / name).read_bytes() for name in names if name.parts[0] != "earlier"}


def run(out, kind, **contents):
    with writing_into(out) as folder:
        write_json(folder / "results.json", results(kind))
        for name, text in contents.items():
            write_atomically(folder / name, text)


def test_the_next_run_clears_up_after_one_that_was_killed(tmp_path):
    with writing_into(tmp_path / "a") as folder:
        write_atomically(folder / "table", "half")
        shutil.copytree(tmp_path / "a", tmp_path / "killed")  # nobody holds the copy's lock
        write_atomically(folder / "ppo.safetensors", "an hour's work")
        shutil.copytree(tmp_path / "a", tmp_path / "killed later")
        run(tmp_path / "a", "sweep")
        assert (folder / "table").exists()  # its owner is alive
    for name in "killed", "killed later":
        run(tmp_path / name, "sweep")
    assert not list(tmp_path.rglob(".partial*"))
    assert [path.parts[-3] for path in tmp_path.glob("*/unfinished-*/ppo*")] == ["killed later"]


def test_only_what_differs_is_kept_and_no_copy_replaces_another(tmp_path, capsys):
    for text in "one", "one", "two", "three":
        run(tmp_path, "sweep", table=text, same="always")
    assert [files(tmp_path / f"earlier/{n}") for n in (1, 2, 3)] == [
        {"table": b"one"},
        {"table": b"two"},
        {},
    ]
    assert (tmp_path / "table").read_text() == "three"
    assert capsys.readouterr().err.splitlines() == [
        f"Kept in {tmp_path / 'earlier' / n}: the earlier table." for n in "12"
    ]


def test_stale_outputs_go_but_the_users_files_and_other_commands_policies_stay(tmp_path):
    write_atomically(tmp_path / "figures/mine.png", "the user's")
    policies = {"ppo.safetensors": "p", "sac.safetensors": "s"}
    run(tmp_path, "compare", **policies, **{"figures/learning.png": "f"})
    run(tmp_path, "compare", **{"ppo.safetensors": "p"})
    assert set(files(tmp_path / "earlier/1")) == {"sac.safetensors", "figures/learning.png"}
    run(tmp_path, "evaluate")
    assert set(files(tmp_path)) == {"results.json", "ppo.safetensors", "figures/mine.png"}


def test_a_folder_from_the_first_release_is_cleared_too(tmp_path):
    write_json(tmp_path / "results.json", results("sweep"))
    old = ["sweep.csv", "report.html", "figures/by-penalty.png"]
    for name in *old, "notes.csv":
        write_atomically(tmp_path / name, "old")
    run(tmp_path, "solve")
    assert set(files(tmp_path / "earlier/1")) == {"results.json", *old}


def test_a_failure_leaves_the_earlier_results_and_any_finished_policy(tmp_path, capsys):
    run(tmp_path, "compare", **{"ppo.safetensors": "old"})
    before = files(tmp_path)
    for name in "results.json", "ppo.safetensors":
        with pytest.raises(KeyboardInterrupt), writing_into(tmp_path) as folder:
            write_atomically(folder / name, "new")
            raise KeyboardInterrupt
    (rescued,) = (path for path in tmp_path.iterdir() if path.is_dir())
    assert files(tmp_path) == before | {f"{rescued.name}/ppo.safetensors": b"new"}
    assert str(rescued) in capsys.readouterr().err


def test_advise_keeps_the_json_beside_its_page(srec):
    Path("plan.json").write_text("mine")
    srec(f"advise {SHORT} --step 0 --bank 0 --price 150 --paths 50 --out plan.html")
    assert Path("plan.json.1.bak").read_text() == "mine" and "plan.json.1.bak" in srec.err
    assert json.loads(Path("plan.json").read_text())["kind"] == "advise"


@pytest.mark.parametrize("command", ["evaluate baseline", "compare --agents none", "solve"])
def test_a_rerun_keeps_the_first_results(srec, command):
    line = f"{command} {SHORT} --out here" + " --paths 50" * (command != "solve")
    srec(line)
    first = files(Path("here"))
    assert srec(f"{line} --set drift=1 --json")["market"]["drift"] == 1
    assert files(Path("here")) | files(Path("here/earlier/1")) == first
    assert str(Path("here/earlier/1")) in srec.err


def test_a_sweep_that_fails_leaves_no_table_of_an_earlier_one(srec, jobs_in_process):
    line = "sweep --paths 20 --out here --vary"
    srec(f"{line} steps_per_period=1,2")
    table = Path("here/sweep.csv").read_text()
    srec(f"{line} periods=500 --set steps_per_period=365", status=1)
    assert {path.name for path in Path("here").glob("[!.]*.*")} == {"results.json"}
    assert Path("here/earlier/1/sweep.csv").read_text() == table


def test_a_second_training_run_keeps_the_first_whole(srec):
    srec(TRAIN)
    first = files(Path("run"))
    srec(f"{TRAIN} --seed 1 --init-from run")
    assert files(Path("run/earlier/1")) == first and str(Path("run/earlier/1")) in srec.err
    assert agents.load("run/policy.safetensors").provenance.seed == 1


def test_two_runs_cannot_share_a_folder(srec):
    with RunFolder("run"):
        assert "run is in use by another training run" in srec(TRAIN, status=2)
        with pytest.raises(InputError, match="in use"):
            agents.train("pathwise", Market(steps_per_period=2), out="run", resume=True, steps=600)
    assert files(Path("run")) == {}
    srec(TRAIN)


def test_resuming_nothing_says_so_first_and_keeps_a_policy_that_was_there(srec, data):
    Path("run").mkdir()
    old = shutil.copy(data / "format_1/policy.safetensors", "run")
    before = Path(old).read_bytes()
    srec(f"{TRAIN} --resume")
    assert srec.err.startswith("warning: no checkpoint in run")
    assert Path("run/earlier/1/policy.safetensors").read_bytes() == before
    srec(f"{TRAIN} --resume")
    assert "no checkpoint" not in srec.err
