PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
DEMO_POLICIES := optimal,joint-pdd,pretrained,best-bound,heuristic,all-receive,fixed-half,random

.PHONY: demo test lint wheel-check test-oldest test-raytrace test-clients

demo: .venv/core.stamp
	$(BIN)/lawn compare --policies $(DEMO_POLICIES) --reference heuristic \
		--episodes 30 --set episode_slots=5 --seed 0 --out results/demo --overwrite

test: .venv/all.stamp
	$(BIN)/python .ci/compile_kernels.py
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: .venv/all.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check:
	PYTHON=$(PYTHON) bash .ci/check-wheel

test-oldest:
	PYTHON=$(PYTHON) bash .ci/test-oldest

# On a CPU, Sionna RT also needs LLVM: apt install libllvm19.
test-raytrace: .venv/raytrace.stamp
	$(BIN)/python -m pytest -q -m raytrace tests/lawn_env/ray_tracing

test-clients:
	PYTHON=$(PYTHON) bash .ci/test-clients

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The demo needs no extras, which spares it the download of torch.
.venv/core.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/all.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[agents,cluster,logs,pettingzoo,window,dev]'
	touch $@ .venv/core.stamp

.venv/raytrace.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[raytrace,dev]'
	touch $@ .venv/core.stamp
