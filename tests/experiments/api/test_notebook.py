import json
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from experiments.api import cases

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.filterwarnings("ignore::experiments.reports.findings.ResultWarning")
def test_the_suppliers_notebook(tmp_path, monkeypatch, figures_drawn_once):
    (tmp_path / "new_jersey").symlink_to(EXAMPLES / "new_jersey")
    (tmp_path / "supplier").mkdir()
    monkeypatch.chdir(tmp_path / "supplier")
    monkeypatch.setattr(cases, "usable_cores", lambda: 1)
    cells = json.loads((EXAMPLES / "supplier/notebook.ipynb").read_bytes())["cells"]
    settings, *work = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    found = {}
    exec(settings, found)
    found |= {"horizon": {"periods": 3, "steps_per_period": 2}, "paths": 20}
    for name in "advise", "appraise":  # a coarse grid is quicker
        found[name] = partial(found[name], tolerance=100_000)
    with pd.option_context("display.float_format", None):  # which the notebook sets
        for source in work:
            exec(source, found)

    # It is the last decision for 2026, which is 25,000 short after the holdings and a contract.
    assert (
        found["advice"].order
        == found["advice"].schedule["buy"][0]
        == pytest.approx(25_000, abs=100)
    )
    table = found["answers"].cases
    assert len(table) == 20 and table["failure"].isna().all()
    assert list(table["order"]) == pytest.approx(list(table["requirement"] - 175_000), abs=100)
    assert found["offer"].cases.loc["Cut", "gain"] < found["offer"].weighted["gain"]
    assert openpyxl.load_workbook("runs/cases.xlsx")["Cases"].max_row == 21
