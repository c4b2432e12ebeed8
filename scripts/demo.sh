#!/usr/bin/env bash
# Checks a good and a bad weekly update of the example hub, and a bad submission, in a scratch repository.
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

printf '\n=== %s\n$ hubvet check --submissions --base HEAD\n\n' "A team's forecast, with two faults"
git checkout -q .
cp -R "$examples/submission/." .
forecast=model-output/north-trend/2025-11-29-north-trend.csv
sed -e '/,02,.*,0.75,/d' -e '3s/[0-9]*$/200/' "$examples/submission/$forecast" > "$forecast"
status=0
hubvet check --submissions --base HEAD --now 2025-11-26T17:00:00-05:00 || status=$?
test "$status" = 1
