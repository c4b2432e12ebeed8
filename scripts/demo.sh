#!/usr/bin/env bash
# In a scratch repository: good and bad weekly updates, the status, a bad submission, and a replay.
set -euo pipefail
examples="$(cd "$(dirname "$0")/../examples" && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cp -R "$examples/hub/." "$scratch"
cd "$scratch"
git init -q

commit() {
  git add -A
  GIT_AUTHOR_DATE="$1T12:00:00Z" GIT_COMMITTER_DATE="$1T12:00:00Z" git -c user.name=demo \
    -c user.email=demo@example.invalid -c commit.gpgsign=false commit -qm "$2"
}

add_snapshot() {
  tail -n +2 "$examples/$1" | sed "s/^2025-11-26/$2/" >> target-data/time-series.csv
}

# Shows a command's output, and requires its exit status.
show() {
  local title=$1 expected=$2 status=0
  shift 2
  printf '\n=== %s\n$ %s\n\n' "$title" "$*"
  "$@" || status=$?
  test "$status" = "$expected"
  git checkout -q . && git clean -qfd
}

commit 2025-11-19 "Start the hub"

add_snapshot good-week.csv 2025-11-26
cp "$examples/good-week-oracle.csv" target-data/oracle-output.csv
show "A sound weekly update" 0 hubvet check --base HEAD

add_snapshot bad-week.csv 2025-11-26
show "The same week, after a trip through a spreadsheet" 1 hubvet check --base HEAD

sed '1d; s/,271$/,2710/' "$examples/good-week.csv" >> target-data/time-series.csv
show "The same week, well formed but with a wrong value" 0 hubvet check --base HEAD

sed '1d; /hosp,02,2025-11-22/d' "$examples/good-week.csv" >> target-data/time-series.csv
cat > hub-config/hubvet.toml << 'END'
[[accept]]
rule = "implausible-value"
where = { location = "01", target_end_date = "2025-11-15" }
reason = "Two hospitals began to report"
END
show "Where the data stands, with Alaska late" 0 hubvet check --now 2025-11-26

cp -R "$examples/submission/." .
forecast=model-output/north-trend/2025-11-29-north-trend.csv
sed -e '/,02,.*,0.75,/d' -e '3s/[0-9]*$/200/' "$examples/submission/$forecast" > "$forecast"
show "A team's forecast, with two faults" 1 \
  hubvet check --submissions --base HEAD --now 2025-11-26T17:00:00-05:00

add_snapshot good-week.csv 2025-11-26
cp "$examples/good-week-oracle.csv" target-data/oracle-output.csv
commit 2025-11-26 "Weekly update"
add_snapshot good-week.csv 2025-12-03
commit 2025-12-03 "Weekly update"
sed -i.old '$s/[0-9.]*$/2.58/' target-data/time-series.csv && rm target-data/*.old
commit 2025-12-04 "Correct a value"
show "What past updates would have got" 0 hubvet replay --last 3
