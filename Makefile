PYTHON ?= python3
BIN := .venv/bin

.PHONY: train test lint install

# Keys go in ARGS: make train ARGS="experiment=smoke"
train: .venv/installed
	$(BIN)/python scripts/train.py $(ARGS)

test: lint
	$(BIN)/python -m pytest -n 2 --dist worksteal
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest tests/go tests/search tests/games/test_driver.py

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet -c constraints.txt -e ".[test,ray]"
	touch $@
