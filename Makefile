PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint bench

demo: .venv/.installed
	$(BIN)/geolut demo

test: .venv/.dev-installed
	$(BIN)/pytest -q -n auto $(PYTEST_FLAGS)

test-quick: .venv/.dev-installed
	$(BIN)/pytest -q -n auto -m 'not slow' $(PYTEST_FLAGS)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
