import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from experiments.cli import app
from srec_gym import TASKS, Market

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = sorted(page for page in DOCS.rglob("*.md") if "_build" not in page.parts)
PAGES = [ROOT / "README.md", *MANUAL, *sorted(ROOT.glob("examples/*/README.md"))]
# The researcher's tutorial computes for a minute. Here it has a short year and one rollout.
SHORTER = {
    DOCS / "tutorials/researcher.md": {
        'gym.make("SREC-v0")': 'gym.make("SREC-v0", steps_per_period=2)',
        "total_timesteps=200_000": "total_timesteps=1",
    }
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    """But for those marked as needing what the tests lack, as in `<!-- needs Slurm -->`."""
    pattern = f"(<!-- needs \\w+ -->)?\n```{language}\n(.*?)```"
    found = re.findall(pattern, page.read_text("utf-8"), re.DOTALL)
    return [block for needs, block in found if not needs]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("srec ")]


@pytest.fixture(scope="module")
def parsers():
    return get_command(app).commands


@each_page
def test_code_runs_and_commands_parse(page, parsers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "".join(blocks(page, "python"))
    for shown, quick in SHORTER.get(page, {}).items():
        code = code.replace(shown, quick)
    exec(code, {})
    for name, *arguments in commands(page):
        parsers[name].make_context(name, arguments)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = target or page.name
        assert (page.parent / target).exists(), target
        if anchor:
            titles = re.findall("^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


def test_every_field_and_id_is_documented():
    text = "".join(
        (DOCS / f"reference/{name}.md").read_text("utf-8") for name in ("market", "environment")
    )
    assert [name for name in (*Market.model_fields, *TASKS) if f"| `{name}` |" not in text] == []


def test_the_front_page_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", (DOCS / "index.md").read_text("utf-8"), re.M)
    assert sorted(DOCS / name for name in ("index.md", *listed)) == MANUAL


def test_the_tutorials_and_guides_stay_short():
    pages = [page for page in MANUAL if {"tutorials", "guides"} & set(page.relative_to(DOCS).parts)]
    assert 0 < sum(len(page.read_text("utf-8").split()) for page in pages) < 12_000


def assert_shown(sample, output):
    """The output has each line of the sample: its words, and its figures to 0.5% or a digit."""
    figure = r"(\d[\d,]*(?:\.\d+)?)"
    for line in sample.splitlines():
        parts = re.split(figure, " ".join(line.split()))
        found = re.finditer(figure.join(map(re.escape, parts[::2])), " ".join(output.split()))
        assert any(all(map(agree, parts[1::2], one.groups())) for one in found), (line, output)


def agree(shown, printed):
    digit = 1.01 * 10 ** -len(shown.partition(".")[2]) if "." in shown else 0
    shown, printed = (float(text.replace(",", "")) for text in (shown, printed))
    return shown == pytest.approx(printed, rel=0.005, abs=digit)


def test_the_analysts_guide_from_files_to_advice(srec):
    Path("examples").symlink_to(ROOT / "examples")
    guides = [DOCS / f"guides/analysts/{name}.md" for name in ("calibrate", "advice", "backtest")]
    followed = [next(one for one in commands(guide) if "market.toml" in one) for guide in guides]
    _, advice, replay = (srec("", *command) for command in followed)
    assert_shown(blocks(guides[1], "text")[0], advice)
    assert "42 decisions" in replay and Path("runs/advice/report.html").exists()


def test_the_analysts_tutorial_prints_what_it_shows(srec):
    page = DOCS / "tutorials/analyst.md"
    name, contents = re.search(
        r"cat > (\S+) <<END\n(.*?)END", page.read_text("utf-8"), re.S
    ).groups()
    Path(name).write_text(contents)
    output = "".join(srec("", *command) for command in commands(page))
    assert_shown("".join(blocks(page, "text")), output)


@pytest.mark.parametrize("firm", ["homeowner", "supplier"])
def test_the_example_firms_get_the_advice_shown(srec, firm):
    Path("examples").symlink_to(ROOT / "examples")
    page = ROOT / "examples" / firm / "README.md"
    *questions, calibrate = commands(page)
    for question, shown in zip(questions, blocks(page, "text"), strict=True):
        assert_shown(shown, srec("", *question))
    srec("", *calibrate)
    assert Market.load("market.toml") == Market.load(page.with_name("market.toml"))


@pytest.mark.parametrize(
    "line", ["own_rule.py", "stock_sb3.py 1", "torch_loop.py 21", "cleanrl_ppo.py 2"]
)
def test_examples(line, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", line.split())
    runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    output = capsys.readouterr().out
    if len(profits := re.findall(r"mean profit (\S+)", output.replace(",", ""))) > 1:
        assert float(profits[-1]) > float(profits[0])
    else:
        assert re.search(r"^regret: \$[1-9]", output, re.MULTILINE)
