# Runs .ci/run on every change, and attaches the downloads to a tag such as v1.2.3 once that has passed.
name: Checks and release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          # The newest Blender's wheel needs 3.13, and the others 3.11. The last one listed becomes python3.
          python-version: |
            3.13
            3.11
      # It installs system packages, and runs Debian's Blender in a chroot.
      - run: sudo --set-home env "PATH=$PATH" CI=true bash .ci/run

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
        extras: [test, "test,blender"]  # without bpy, the tests that need Blender are skipped
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install ".[${{ matrix.extras }}]"
      - run: python -m pytest -q -n auto --ignore tests/installed

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: checks
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m scripts.release --tag "$GITHUB_REF_NAME"
      - name: Attach the zip, the wheel and the index to the tag
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" dist/* --clobber
