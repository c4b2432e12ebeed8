# Fails, so that GitHub sends a notification, when the target data has stopped during the season.
# It needs max-age under [thresholds] in hub-config/hubvet.toml.
name: Target data is fresh
on:
  schedule:
    - cron: "23 14 * * *"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  fresh:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - uses: YOUR.ORG/hubvet@v0.6.0
        with:
          fail-on: never # with no base, every old fault would count
          report-path: hubvet-report.json
      - name: Fail if the data is older than max-age, or its age was not checked
        run: |
          if ! jq -e '.max_age != null' hubvet-report.json; then
            echo "::error::No age was checked. Set max-age under [thresholds] in hubvet.toml, and correct any fault in the config."
            exit 1
          fi
          jq -e 'all(.findings[]; .rule != "stale-data" or .severity == "notice")' hubvet-report.json
