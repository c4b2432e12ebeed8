# Posts the report of a fork's pull request, whose own token can't. It checks nothing out.
name: hubvet comment
on: # zizmor: ignore[dangerous-triggers] the report is only ever read as data
  workflow_run:
    workflows: [hubvet]
    types: [completed]
permissions:
  actions: read
  pull-requests: write
jobs:
  comment:
    if: >-
      github.event.workflow_run.event == 'pull_request' &&
      contains(fromJSON('["success", "failure", "timed_out"]'), github.event.workflow_run.conclusion) &&
      github.event.workflow_run.head_repository.full_name != github.repository
    runs-on: ubuntu-latest
    steps:
      # Without a report, the next step still takes an earlier tick away.
      - continue-on-error: true
        env:
          GH_TOKEN: ${{ github.token }}
          RUN: ${{ github.event.workflow_run.id }}
          NAME: hubvet-report-${{ github.event.workflow_run.run_attempt }}
        run: gh run download "$RUN" --repo "$GITHUB_REPOSITORY" --name "$NAME" --dir saved
      - uses: YOUR.ORG/hubvet@v0.6.0
        with:
          report-path: saved/hubvet-report.json
