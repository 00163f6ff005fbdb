PYTHON ?= python3
BIN := .venv/bin
# These targets are about fallcore itself, whichever chip a fallcore.toml here may choose.
export FALLCORE_PROJECT :=

.PHONY: demo test test-slow test-exhaustive mutation coverage lint generated figures

demo: .venv/.installed
	$(BIN)/fallcore demo

test: .venv/.installed
	$(BIN)/pytest -n 2

test-slow: .venv/.installed
	$(BIN)/pytest -n 2 -m slow

test-exhaustive: .venv/.installed
	$(BIN)/pytest -n 2 -m exhaustive

STRENGTH := -q -p fallcore_sim.testing.strength.plugin -m "not exhaustive" sim

mutation: .venv/.installed
	$(BIN)/pytest $(STRENGTH) --mutate $(ARGS)

coverage: .venv/.installed
	$(BIN)/pytest $(STRENGTH) --rtl-coverage $(ARGS)

lint: .venv/.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

generated: .venv/.installed
	$(BIN)/python -m fallcore.generation
	$(BIN)/python docs/reference.py

figures: .venv/.installed
	$(BIN)/python docs/figures.py docs/figures

.venv/.installed: pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c requirements.txt -e '.[test]'
	touch $@
