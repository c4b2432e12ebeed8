#!/usr/bin/env bash
# Chromium and Mermaid, for the tests that look at pictures. Those skip where either is missing,
# unless REQUIRE_BROWSER is set.
set -euo pipefail
packages=()
command -v chromium > /dev/null || packages+=(chromium fonts-dejavu-core)
command -v npm > /dev/null || packages+=(npm)
if test "${#packages[@]}" != 0 && test "$(id -u)" = 0 && command -v apt-get > /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${packages[@]}" > /dev/null
fi
mermaid=11.17.2 # the version that GitHub draws with
if ! grep -qs "\"version\": \"$mermaid\"" build/mermaid/node_modules/mermaid/package.json &&
  command -v npm > /dev/null; then
  npm install --silent --ignore-scripts --no-package-lock --prefix build/mermaid "mermaid@$mermaid"
fi
