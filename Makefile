PYTHON ?= python3
BIN := .venv/bin

# pip compiles no bytecode here, so Python must be free to keep that of the modules in use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab test lint bench

lab: .venv/installed
	$(BIN)/romlab lab $(ARGS)

test: .venv/tools
	$(BIN)/pytest --numprocesses=2 --dist=loadfile $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/tools .venv-devito/installed
	$(BIN)/python benchmarks/run.py $(ARGS)

# Devito pins its own NumPy, and needs a C compiler.
.venv-devito/installed:
	$(PYTHON) -m venv .venv-devito
	.venv-devito/bin/python -m pip install --quiet devito
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/tools: .venv/installed
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test,lint]"
	touch $@
