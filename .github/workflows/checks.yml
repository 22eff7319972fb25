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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # Blender 5.2's wheel needs 3.13, and the others 3.11. The last one listed becomes python3.
          python-version: |
            3.13
            3.11
      # It installs system packages, and runs Debian's Blender in a chroot.
      - run: sudo --set-home env "PATH=$PATH" CI=true bash .ci/run

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: checks
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m scripts.release --tag "$GITHUB_REF_NAME"
      - name: Attach the zip, the wheel and the index to the tag
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" dist/* --clobber
