# Each target installs what it needs into .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
DEMO := flights/demo_$(shell date +%Y-%m-%d_%H-%M-%S)
# A sourced ROS installation must not mix with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH
# Without cached bytecode, each node takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

# These start no node, but they read the clock or wait for another program, and so must not starve.
CLOCKED := test/test_cflib.py test/test_report_page.py test/test_scripts.py
# Each core has a worker already, and OpenBLAS's own threads would only spin.
OFFLINE := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --dist worksteal -m "not live"

.PHONY: demo test lint test-offline test-clocked test-unclocked test-live test-in-pairs test-alone
.PHONY: test-oldest bench docs

demo: .venv/.installed
	$(BIN)/multicopter-attitude fly --sim --params config/controller.yaml --params config/sim.yaml --out $(DEMO)
	$(BIN)/multicopter-attitude report $(DEMO) --out $(DEMO).html

test: .venv/.for-tests
	bash test/run.sh

lint: .venv/.for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-offline: test-clocked test-unclocked

test-clocked: .venv/.for-tests
	$(OFFLINE) $(CLOCKED)

test-unclocked: .venv/.for-tests
	$(OFFLINE) -n auto $(addprefix --ignore=,$(CLOCKED))

# These fly in real time, so no other work may compete with them for the processor.
test-live:
	$(MAKE) test-in-pairs
	$(MAKE) test-alone

test-in-pairs: .venv/.for-tests
	$(BIN)/pytest -q -n 2 --dist worksteal -m "live and not alone"

test-alone: .venv/.for-tests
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
