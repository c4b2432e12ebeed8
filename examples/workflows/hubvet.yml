name: hubvet
on:
  pull_request:
    types: [opened, synchronize, reopened, labeled, unlabeled]
  merge_group:
permissions:
  actions: read
  contents: read
  pull-requests: write
jobs:
  target-data:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: YOUR.ORG/hubvet@v0.6.0
        with:
          report-path: hubvet-report.json
          html-path: hubvet-report.html
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@043fb46d1a93c77aae656e7c1c64a875d1fc6a0a # v7.0.1
        with:
          name: hubvet-charts-${{ github.run_attempt }}
          path: hubvet-report.html
      # On GitHub Enterprise Server, only v3 of upload-artifact runs.
      - if: ${{ !cancelled() && github.event.pull_request.head.repo.fork }}
        uses: actions/upload-artifact@043fb46d1a93c77aae656e7c1c64a875d1fc6a0a # v7.0.1
        with:
          name: hubvet-report-${{ github.run_attempt }} # a re-run keeps the earlier ones
          path: hubvet-report.json
