PYTHON ?= python3
BIN := .venv/bin

# pip compiles no bytecode here, so Python must be free to keep that of the modules in use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab test lint docs bench

lab: .venv/installed
	$(BIN)/romlab lab $(ARGS)

# OpenBLAS's idle threads spin, which would take the cores from the other worker. The timeout puts them to sleep.
test: .venv/tools
	OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs
	OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/python docs/site/build.py

bench: .venv/tools .venv-devito/installed .venv-deepwave/installed
	$(BIN)/python benchmarks/run.py $(ARGS)

# Each rival has an environment of its own. Devito needs a C compiler, and Deepwave brings PyTorch.
.venv-%/installed:
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet numpy $*
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@echo "Compiling the kernels, once"
	$(BIN)/python -c 'import romlab; romlab.Experiment.preset("ghost", noise_level=0.1).dashboard("ghost").wait()'
	touch $@

.venv/tools: .venv/installed
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test,lint]"
	touch $@

.venv/docs: .venv/installed
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[docs]"
	touch $@
