# Each target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest

.PHONY: demo test bounds lint lowest docs

demo: $(VENV)/has-base
	$(BIN)/viewsynth demo

test: $(VENV)/has-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile
	$(MAKE) bounds

# Every stage on wrong input, with numba's bounds checks on. They need kernels of their own, which are compiled quickly.
bounds: $(VENV)/has-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=0 NUMBA_CACHE_DIR=$(VENV)/numba-bounds \
		$(BIN)/pytest --numprocesses 2 tests/stages/test_any_view.py

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The demo, and every extra's import, on the lowest versions that pyproject.toml allows.
# Its environment lies inside $(VENV), so it waits for that: made side by side, the two race for the folder.
lowest: | $(BIN)/python
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --only-binary :all: --requirement $(LOWEST)/pins.txt .
	$(LOWEST)/bin/python -c "import distributed, flask, huggingface_hub, matplotlib.figure, onnxruntime, pillow_heif, pycolmap, rawpy"
	$(LOWEST)/bin/viewsynth demo $(LOWEST)/demo --frames 0:8

docs: $(VENV)/has-base
	$(BIN)/python docs/generate.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/has-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/has-base
