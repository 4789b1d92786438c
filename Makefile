PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv
INSTALL := $(UV) pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable
SLOW := real_data or browser or sumo or slow

.PHONY: demo test test-slow lint docs bench fuzz install install-all pins

demo: install
	$(BIN)/wcl demo

test: .venv/.test
	$(BIN)/pytest -n auto --dist worksteal -m "not ($(SLOW))"

test-slow: install-all
	$(BIN)/pytest -n 2 --dist loadfile -m "$(SLOW)" -rs --durations 15

lint: install-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The generated pages: commands, configuration, tables and warnings.
docs: install
	for script in docs/*.py; do $(BIN)/python $$script || exit; done

# STUDY=folder measures on that study's map and GPS in place of the sample's.
bench: install-all
	$(BIN)/python -m benchmarks.matching $(if $(STUDY),--study "$(STUDY)")
	$(BIN)/python -m benchmarks.day --cluster $(if $(STUDY),--study "$(STUDY)")
	$(BIN)/python -m benchmarks.parsing $(if $(STUDY),--study "$(STUDY)")
	$(BIN)/python -m benchmarks.month $(if $(STUDY),--study "$(STUDY)")
	$(BIN)/python -m benchmarks.idle
	$(BIN)/python -m benchmarks.big_map
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.standing
	$(BIN)/python -m benchmarks.power
	$(BIN)/python -m benchmarks.history $(if $(STUDY),--study "$(STUDY)")

# Not part of CI. PARSERS=times fuzzes one parser. Inputs that reach new code, or fail, stay in .fuzz/.
PARSERS ?= delimited json times positions gpx tags sumo
SECONDS_EACH ?= 300
fuzz: $(UV)
	$(INSTALL) ".[test,fuzz]"
	for parser in $(PARSERS); do $(BIN)/python -m tests.fuzz $$parser $(SECONDS_EACH) .fuzz || exit; done

install: .venv/.base
install-all: .venv/.all

pins: $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

$(UV):
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/.base: pyproject.toml constraints.txt | $(UV)
	$(INSTALL) .
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(UV)
	$(INSTALL) ".[test]"
	touch $@

.venv/.all: pyproject.toml constraints.txt | $(UV)
	$(INSTALL) ".[test,dev,sim,cluster,postgres]"
	touch $@
