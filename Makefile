PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
# The oldest supported Python, since the lowest versions have no wheels for the newest.
LOWEST_PYTHON ?= python3.11
# Tests across the layers that compile few programs and start no cluster.
QUICK := $(addprefix tests/,cli/test_cli.py engine/test_saved.py engine/test_sweep.py \
	files/test_numbers.py planning/test_catalogue.py scenario/test_units.py solver/test_cases.py \
	studies/test_paper.py)

.PHONY: demo test test-quick test-lowest lint docs examples

demo: $(VENV)/.installed
	mkdir -p output
	$(BIN)/accjax sweep --example 1 --vary carbon_price=0:1:1000 --vary shelf_life=0.3:1:1000 \
		--out output/demo.nc --plot output/demo.png

# The page's tests drive the Chromium on PATH, and say so if there is none.
test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -rfEs -n 2 --dist worksteal

test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(QUICK)

# TESTS narrows it, as in: make test-lowest TESTS=tests/plots
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q $(or $(TESTS),-n 2 --dist worksteal)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning, such as a broken link, fails it.
docs: $(VENV)/.installed-docs
	rm -rf site
	$(BIN)/sphinx-build -q -W --keep-going -E -d build/doctrees docs site
	@echo "Open site/index.html"

# PAGES narrows it, as in: make examples PAGES=docs/gallery.md
examples: $(VENV)/.installed-dev
	MPLBACKEND=agg $(BIN)/python docs/examples.py $(PAGES)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[docs,explore]"
	touch $@

# Each "name>=version" in pyproject.toml is installed as name==version.
$(LOWEST)/.installed: pyproject.toml
	$(LOWEST_PYTHON) -m venv $(LOWEST)
	grep -oE '"[A-Za-z][^" ]*>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' \
		> $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/constraints.txt -e ".[dev]"
	touch $@
