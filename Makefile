PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint wheel-check test-oldest test-raytrace test-clients test-slurm test-arm test-wine

demo: .venv/core.stamp
	$(BIN)/lawn demo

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

# This needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: .venv/all.stamp
	PYTHON=$(CURDIR)/$(BIN)/python bash .ci/test-slurm

# These two need micromamba, and Debian's qemu-user or wine.
test-arm:
	PYTHON=$(PYTHON) bash .ci/test-arm

test-wine:
	PYTHON=$(PYTHON) bash .ci/test-wine

$(BIN)/python:
	@$(PYTHON) .ci/check_python.py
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
