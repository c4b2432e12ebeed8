#!/usr/bin/env bash
# Checks a good and a bad weekly update of the example hub, in a scratch repository.
set -euo pipefail
examples="$(cd "$(dirname "$0")/../examples" && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cp -R "$examples/hub/." "$scratch"
cd "$scratch"
git init -q
git add -A
git -c user.name=demo -c user.email=demo@example.invalid -c commit.gpgsign=false commit -qm base

check_week() {
  printf '\n=== %s\n$ hubvet check --base HEAD\n\n' "$1"
  git checkout -q .
  tail -n +2 "$examples/$2" >> target-data/time-series.csv
  status=0
  hubvet check --base HEAD || status=$?
  test "$status" = "$3"
}

check_week "A sound weekly update" good-week.csv 0
check_week "The same week, after a trip through a spreadsheet" bad-week.csv 1
