name: hubvet
description: Validate a hubverse hub's target data, and block what a pull request breaks.
branding:
  icon: check-circle
  color: green

inputs:
  github-token:
    description: The token for the comment, and for reading a base that the clone lacks.
    default: ${{ github.token }}
  hub-path:
    description: The folder that holds hub-config/, if it is not the repository's root.
  comment:
    description: Whether to keep one comment with the report on the pull request.
    default: "true"
  block-on:
    description: "new: only faults that the change introduces block. all: inherited ones too."
  fail-on:
    description: The least severity that blocks, which is error, warning or never.
  allow:
    description: Rules to lower to a notice, separated by commas or lines.
  date-col:
    description: The date column, where there is no target-data.json.
  strict-dates:
    description: Whether dates outside tasks.json are errors.
  model-output:
    description: Whether to join the submitted forecasts to the oracle.
  schemas:
    description: A URL or folder with the hubverse schemas. Empty skips them.
    default: https://raw.githubusercontent.com/hubverse-org/schemas/main
  plugins:
    description: Python files with the hub's own rules, separated by commas or lines.
  report-path:
    description: Where to write the JSON report. Under workflow_run, the saved report to post.
  markdown-path:
    description: Where to write the Markdown report. By default, a file outside the workspace.
  html-path:
    description: Where to write the report as a web page, with a chart of every changed series.
  base:
    description: A ref to compare the workspace with on any event, uncommitted files included.
  submissions:
    description: Whether to check forecast submissions and model metadata too.

outputs:
  ok:
    description: Whether nothing blocks, as true or false.
  errors:
    description: The number of new errors.
  warnings:
    description: The number of new warnings.
  report-path:
    description: Where the JSON report was written, if that was asked for.
  markdown-path:
    description: Where the Markdown report was written, such as for a pull request's body.
  html-path:
    description: Where the web page was written, if that was asked for.

runs:
  using: docker
  image: Dockerfile
