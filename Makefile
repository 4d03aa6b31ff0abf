# Each target makes its own virtual environment in .venv, with the versions that were tested.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: compare test lint docs

compare: .venv/.installed
	$(BIN)/srec compare --agents sb3-ppo --shipped sb3-sac,ppo-plain,sac-plain $(ARGS)

test: .venv/.installed-dev
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build

# The pinned versions have no wheels elsewhere, and pip would spend long on failing to build them.
define SUPPORTED
import platform, sys
if not (3, 11) <= sys.version_info[:2] <= (3, 14):
    sys.exit(f"srec-gym needs Python 3.11 to 3.14, not {platform.python_version()}: "
             "name another, as in  make PYTHON=python3.13 ...")
if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
    sys.exit("srec-gym cannot be installed on an Intel Mac: PyTorch and numba have no wheels for it")
endef
export SUPPORTED

$(BIN)/pip:
	@$(PYTHON) -c "$$SUPPORTED"
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.installed

.venv/.installed-docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[docs]"
	touch $@ .venv/.installed
