name: Self-test
on:
  pull_request:
  workflow_dispatch:
permissions:
  contents: read
jobs:
  example-hub:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        include:
          - { week: good-week.csv, ok: "true" }
          - { week: bad-week.csv, ok: "false" }
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - name: Add a week of data
        env:
          WEEK: ${{ matrix.week }}
        run: tail -n +2 "examples/$WEEK" >> examples/hub/target-data/time-series.csv
      - id: hubvet
        uses: ./ # zizmor: ignore[self-repository] the checkout is what is under test
        continue-on-error: true
        with:
          hub-path: examples/hub
          comment: false
      - name: Expect the right verdict
        env:
          EXPECTED: ${{ matrix.ok }}
          OK: ${{ steps.hubvet.outputs.ok }}
          PASSED: ${{ steps.hubvet.outcome == 'success' }}
          ERRORS: ${{ steps.hubvet.outputs.errors }}
        run: test "$OK" = "$EXPECTED" && test "$PASSED" = "$EXPECTED" && test -n "$ERRORS"
