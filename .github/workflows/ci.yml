name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule: # Numba is not capped, and we use its private parts
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 75
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: | # the last is the default, and .ci/run finds the newest
            3.13
            3.11
      - run: .ci/run
