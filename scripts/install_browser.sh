#!/usr/bin/env bash
# Chromium and Mermaid, for the tests that look at pictures. Those skip where either is missing.
set -euo pipefail
if ! command -v chromium > /dev/null && test "$(id -u)" = 0 && command -v apt-get > /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium \
    fonts-dejavu-core > /dev/null
fi
if ! test -d build/mermaid/node_modules/mermaid && command -v npm > /dev/null; then
  npm install --silent --ignore-scripts --no-package-lock --prefix build/mermaid mermaid@13.0.0
fi
