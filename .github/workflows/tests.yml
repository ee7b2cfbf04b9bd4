name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  everything:
    name: Lint and all tests, Linux
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: .ci/run

  library:
    name: Library, ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.10", "3.13"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install --editable ".[all,dev]"
      - if: runner.os == 'Linux'
        run: python -m qsmkit_standalone.system --tests
      # Training needs PyTorch, and is tested by the job above.
      - run: python -m pytest --numprocesses 2 Testing/library Testing/test_package.py -k "not interrupted_training"

  install:
    name: Install from ${{ matrix.route }}, ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        route: [wheel, sdist, git]
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # pip clones this checkout.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install hatchling
      - if: runner.os == 'Linux'
        run: |
          PYTHONPATH=Standalone python -m qsmkit_standalone.system --tests
          xvfb-run -a python Utilities/check_install.py ${{ matrix.route }}
      - if: runner.os == 'Windows'
        name: Add a software OpenGL, since the runner has no graphics card
        uses: pyvista/setup-headless-display-action@v4
      - if: runner.os != 'Linux'
        run: python Utilities/check_install.py ${{ matrix.route }}
