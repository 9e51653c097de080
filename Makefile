PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
WAKELINE_DATA ?= ../shared/data

.PHONY: demo test lint mutants promises models results bench vm-test arm-test

demo: $(VENV)/.runtime
	$(BIN)/wakeline demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict

mutants: $(VENV)/.dev
	rm -rf mutants
	$(BIN)/mutmut run
	$(BIN)/mutmut results

promises: $(VENV)/.dev
	WAKELINE_SEQUENCES=10000 $(BIN)/pytest -s --timeout=0 tests/service/test_promises.py

models: $(VENV)/.dev
	$(BIN)/wakeline train defaults $(WAKELINE_DATA) --out edge/detectors/models --force

LEFT_OUT := $(BIN)/wakeline evaluate --folds 3 --fit-on $(WAKELINE_DATA) --keep-models $(VENV)/folds

# Every set; then the awake wearers of other headsets, pooled alone; then the changed conditions;
# then the papers' methods alone.
results: $(VENV)/.dev
	$(LEFT_OUT) $(WAKELINE_DATA)
	$(LEFT_OUT) $(addprefix $(WAKELINE_DATA)/,awake-epoc awake-forehead) --no-papers --no-detectors
	$(LEFT_OUT) $(addprefix $(WAKELINE_DATA)/,awake-muse asleep) --no-plain --condition all
	printf '[fusion]\nmethods = "papers"\n' > $(VENV)/papers.toml
	$(BIN)/wakeline evaluate --config $(VENV)/papers.toml --no-papers --no-detectors \
		$(addprefix $(WAKELINE_DATA)/,asleep forehead-onset awake-screen)

RELEASE := dddc0f8
EPOC_AND_MUSE := $(addprefix $(WAKELINE_DATA)/,formats/emotiv/pro_epocx.edf awake-muse/sub-00_eeg.edf)

bench: $(VENV)/.dev
	$(BIN)/python tests/rigs/loop_against_release.py $(RELEASE) $(EPOC_AND_MUSE)
	$(BIN)/wakeline bench $(EPOC_AND_MUSE) $(WAKELINE_DATA)/workload/sub-00_eeg.edf \
		$(addprefix --part=,peers loop scaling latency start idle can soak)

vm-test: $(VENV)/.dev
	tests/rigs/vm.sh $(STORIES)

arm-test: $(VENV)/.dev
	tests/rigs/arm.sh

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(PIP) -e '.[dev]'
	@# Kept apart, since these stubs would hide the standard library's from mypy.
	$(PIP) --upgrade --target $(VENV)/pico-stubs micropython-rp2-rpi-pico-stubs
	touch $@ $(VENV)/.runtime
