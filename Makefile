# Each target installs what it needs into .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
DEMO := flights/demo_$(shell date +%Y-%m-%d_%H-%M-%S)
# A sourced ROS installation must not mix with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH
# Without cached bytecode, each node takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint test-offline test-live test-oldest bench docs

demo: .venv/.installed
	$(BIN)/multicopter-attitude fly --sim --params config/controller.yaml --params config/sim.yaml --out $(DEMO)
	$(BIN)/multicopter-attitude report $(DEMO) --out $(DEMO).html

test:
	$(MAKE) -j2 lint test-oldest test-offline
	$(MAKE) test-live

lint: .venv/.for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-offline: .venv/.for-tests
	$(BIN)/pytest -q -n auto --dist worksteal -m "not live"

# These fly in real time, so no other work may share the processor with them.
test-live: .venv/.for-tests
	$(BIN)/pytest -q -n 2 --dist worksteal -m "live and not alone"
	$(BIN)/pytest -q -m alone

# The maths on Humble's pair: Python 3.10 and NumPy 1.21.
test-oldest:
	sh test/oldest.sh

bench: .venv/.installed
	$(BIN)/python benchmarks/run_all.py

docs: .venv/.installed
	$(BIN)/python -m multicopter_attitude.config.reference > docs/parameters.md

.venv/.installed: setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[ros]"
	touch $@

# uv installs these 160 packages ten times faster than pip.
.venv/.for-tests: setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python -e ".[ros,cflib,test,lint]"
	touch .venv/.installed $@
