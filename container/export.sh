#!/usr/bin/env bash
# Writes the two archives that the challenge takes: the image that run.sh built, and the heads.
set -euo pipefail
[ $# -eq 2 ] || { echo "usage: $0 <heads> <output>" >&2; exit 2; }
mkdir -p "$2"
output=$(realpath "$2")

docker save histoloom-cells | gzip >"$output/image.tar.gz"
cd "$1"
shopt -s nullglob
tar -czf "$output/model.tar.gz" ./*.safetensors ./*.pth
