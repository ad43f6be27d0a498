# Every target sets up .venv for itself. Another Python (3.11 or later): make PYTHON=python3.12 lab
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# Jupyter refuses to start as root, as in a container, unless it is told to.
AS_ROOT = $(if $(filter 0,$(shell id -u)),--allow-root)

.PHONY: lab test test-quick test-install notebooks

lab: $(VENV)/.lab
	$(BIN)/jupyter lab $(AS_ROOT) --LabApp.default_url=/lab/tree/tutorials/index.ipynb $(LAB_OPTIONS)

test: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist worksteal

# No notebooks, browser, wheel or long simulations.
test-quick: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m "not slow"

# Slow: installs the project into several new environments.
test-install: $(VENV)/.dev
	$(BIN)/python tools/check_installation.py

notebooks: $(VENV)/.dev
	$(BIN)/python tools/refresh_notebooks.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("shift_nb needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

# Even an editable install copies the Lab extension, so a change to it installs again.
$(VENV)/.lab $(VENV)/.dev: $(VENV)/.%: pyproject.toml labextension/static/remoteEntry.js | $(BIN)/pip
	$(BIN)/python -m pip install --editable ".[$*,verify]"
	touch $@
