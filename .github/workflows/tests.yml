name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      # This index has the build of torch without CUDA, which is gigabytes smaller.
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - run: make demo

  laptops:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, macos-15-intel]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install -c constraints.txt -e .
      - run: lawn demo
      - run: python -m pip install -c constraints.txt -e ".[agents,cluster,logs,pettingzoo,window,dev]"
      - name: Test the simulator, the oracles, and what differs between systems
        run: >-
          python -m pytest -q -n 2 --dist loadfile tests/lawn_env tests/oracles
          tests/lawn_studies/test_windows.py tests/lawn_studies/running/test_study_workers.py
