name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      # As root, the script installs the system packages that the tests need.
      - run: sudo git config --global --add safe.directory '*'
      - run: sudo apt-get update && sudo apt-get install -y python3-venv python3-dev
      - run: sudo .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -e ".[test]"
      - run: streampeak demo --headless --seconds 20 --speed max
      - run: pytest
