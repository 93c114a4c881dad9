PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs figures benchmark

demo: .venv/.has-plot
	$(BIN)/opsplit price examples/deals/paper_5_rates.toml --tolerance 0.001

test: .venv/.has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.has-dev
	$(BIN)/mkdocs build --strict --quiet -f .mkdocs.yml

figures: .venv/.has-plot
	$(BIN)/python docs/figures.py

benchmark: .venv/.has-benchmark
	$(BIN)/python examples/benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch $@
