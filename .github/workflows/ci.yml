# All steps of the check are in .ci/run, so that you can run the same check on your own machine.
name: CI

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
  test:
    runs-on: ubuntu-latest
    # Debian 12 is the tested system. It also has Chromium as a plain package, where Ubuntu has only a snap.
    container:
      image: debian:12
      options: --init --shm-size=2g # Chromium and Fast DDS use shared memory
    timeout-minutes: 60
    env:
      LANG: C.UTF-8
    steps:
      - name: Install the build tools
        run: |
          apt-get update -qq
          apt-get install -y -qq --no-install-recommends ca-certificates cmake g++ git make python3-dev python3-venv
      - uses: actions/checkout@v4
      - name: Build and test
        run: .ci/run
