#!/usr/bin/env bash
# Builds the image with buildah, which needs no Docker engine, and runs it as the runner would on
# a good and a bad pull request, and in a bot's own job. Run it as root, through `make image`.
#   BASE_IMAGE  a base in buildah's storage. By default one is made with debootstrap.
#   ROOTFS      an existing debootstrap folder to make it from
#   BUILD_ARGS  more arguments for `buildah build`, such as a proxy's certificate
set -euo pipefail
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
project="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
container=
trap 'rm -rf "$scratch"; test -z "$container" || buildah rm "$container" > /dev/null' EXIT

base="${BASE_IMAGE:-localhost/hubvet-base}"
if ! buildah inspect --type image "$base" > /dev/null 2>&1; then
  rootfs="${ROOTFS:-$scratch/rootfs}"
  test -d "$rootfs" ||
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates trixie "$rootfs"
  rm -f "$rootfs"/var/cache/apt/archives/*.deb "$rootfs"/var/lib/apt/lists/*_*
  empty="$(buildah from scratch)"
  buildah add --quiet "$empty" "$rootfs" /
  buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$empty"
  buildah commit --quiet --rm "$empty" "$base"
fi

started=$SECONDS
read -ra more <<< "${BUILD_ARGS:-}"
buildah build --layers --pull-never --build-arg "BASE_IMAGE=$base" "${more[@]}" --tag hubvet "$project"
seconds=$((SECONDS - started))
container="$(buildah from --pull-never hubvet)"
mapfile -t entry < <(buildah inspect --type image --format \
  '{{range .OCIv1.Config.Entrypoint}}{{println .}}{{end}}{{range .OCIv1.Config.Cmd}}{{println .}}{{end}}' hubvet | grep .)

try_pull_request() {
  local week=$1 expected=$2 job="$scratch/$1" status=0
  local git=(git -C "$job/workspace" -c user.name=test -c user.email=test@example.invalid)
  mkdir -p "$job/workspace"
  cp -R "$project/examples/hub/." "$job/workspace"
  "${git[@]}" init -qb main && "${git[@]}" add -A && "${git[@]}" commit -qm base
  "${git[@]}" checkout -qb update
  tail -n +2 "$project/examples/$week" >> "$job/workspace/target-data/time-series.csv"
  for module in json hubvet; do echo 'raise SystemExit("shadowed")' > "$job/workspace/$module.py"; done
  "${git[@]}" add -A && "${git[@]}" commit -qm update
  "${git[@]}" checkout -q --detach main && "${git[@]}" merge -q --no-ff -m merge update
  printf '{"pull_request": {"number": 1, "head": {"sha": "%s"}}}' "$("${git[@]}" rev-parse update)" > "$job/event.json"
  local sha
  sha="$("${git[@]}" rev-parse HEAD)"
  chown -R 1001 "$job/workspace" # as on a runner, the clone is another user's
  buildah run --volume "$job:/github" --workingdir /github/workspace \
    --env GITHUB_WORKSPACE=/github/workspace --env GITHUB_EVENT_NAME=pull_request \
    --env GITHUB_EVENT_PATH=/github/event.json --env "GITHUB_SHA=$sha" \
    --env GITHUB_OUTPUT=/github/outputs --env GITHUB_STEP_SUMMARY=/github/summary \
    --env INPUT_HTML-PATH=report.html --env INPUT_COMMENT=false --env INPUT_REPORT-PATH=report.json \
    "$container" -- "${entry[@]}" || status=$?
  test "$status" = "$expected"
  grep -q '"base_missing": false' "$job/workspace/report.json"
  echo "== $week: exit $status, $(tr '\n' ' ' < "$job/outputs")"
}

try_bot() {
  local week=$1 expected=$2 job="$scratch/bot-$1" status=0 report
  local git=(git -C "$job/hub/hub" -c user.name=test -c user.email=test@example.invalid)
  mkdir -p "$job/hub/hub" "$job/_temp"
  cp -R "$project/examples/hub/." "$job/hub/hub"
  "${git[@]}" init -qb main && "${git[@]}" add -A && "${git[@]}" commit -qm base
  tail -n +2 "$project/examples/$week" >> "$job/hub/hub/target-data/time-series.csv"
  cp -R "$project/examples/submission/." "$job/hub/hub"
  chown -R 1001 "$job/hub"
  buildah run --volume "$job/hub/hub:/github/workspace" --volume "$job/_temp:/github/runner_temp" \
    --workingdir /github/workspace --env GITHUB_WORKSPACE=/github/workspace \
    --env RUNNER_TEMP=/github/runner_temp --env "RUNNER_WORKSPACE=$job/hub" \
    --env GITHUB_EVENT_NAME=schedule --env GITHUB_OUTPUT=/github/runner_temp/outputs \
    --env INPUT_BASE=HEAD --env INPUT_SUBMISSIONS=true --env INPUT_ALLOW=outside-window \
    "$container" -- "${entry[@]}" || status=$?
  test "$status" = "$expected"
  # As the bot's next step would, open the report from outside the container.
  report="$(sed -n 's/^markdown-path=//p' "$job/_temp/outputs")"
  grep -q "outside-window" "$report"
  echo "== the bot, $week: exit $status, $(head -n 1 "$report")"
}

# What has no bytecode in the image is compiled in every job.
for package in github requests urllib3; do
  buildah run "$container" -- sh -c "ls /opt/hubvet/lib/*/site-packages/$package/__pycache__/__init__.*"
done

try_pull_request good-week.csv 0
try_pull_request bad-week.csv 1
try_bot good-week.csv 0
try_bot bad-week.csv 1

# A registry holds each layer as gzip, which is what a job downloads.
buildah push --quiet --compression-format gzip hubvet "oci:$scratch/oci"
echo "Built in $seconds s. Size: $(buildah images --format '{{.Size}}' hubvet). Its layers, compressed:"
find "$scratch/oci/blobs" -type f -size +20k -printf '%s\n' | sort -rn |
  awk '{ printf "%.1f MB\n", $1 / 1e6; sum += $1 } END { printf "%.1f MB in all\n", sum / 1e6 }'
