# For a lab's repository, as .github/workflows/parameters.yml, with the other two files in ci/.
name: Parameters

on:
  pull_request:
    paths: ["chip/parameters.json"]

permissions:
  contents: read

jobs:
  twin:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # It lists pytest, and the qhelm that the lab runs.
      - run: python -m pip install -r requirements.txt
      - run: sh ci/check_parameters.sh chip "origin/$GITHUB_BASE_REF"
