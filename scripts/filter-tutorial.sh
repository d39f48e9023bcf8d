#!/usr/bin/env bash
# Follows docs/safety-filter.md with the given `hj`: saves its files, and types its commands.
set -euo pipefail
page=$(cd "$(dirname "$0")/.." && pwd)/docs/safety-filter.md
PATH=$(cd "$(dirname "$1")" && pwd):$PATH
blocks() { awk -v fence="\`\`\`$1" '/^```/ { inside = ($0 == fence); next } inside' "$page"; }

desk=$(mktemp -d)
trap 'rm -r "$desk"' EXIT
cd "$desk"
blocks toml >yard.toml
blocks c >loop.c
bash -ex <(blocks sh)
