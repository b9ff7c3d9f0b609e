# This workflow has never been run. docs/limits.md says what has.
name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - run: sudo --preserve-env env "PATH=$PATH" .ci/run

  # A planner's path, from an installed package, with and without Ray.
  planner:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run: {shell: bash}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.12"}
      - run: python cluster/cpu_torch.py
      - run: python -m pip install --constraint requirements.lock .
      - run: python .ci/planner_path.py
