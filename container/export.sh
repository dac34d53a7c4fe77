#!/usr/bin/env bash
# Writes the two archives that a challenge takes: the image that run.sh built, and its models.
set -euo pipefail
source "$(dirname "$0")/task.sh"
[ $# -eq 2 ] || { echo "usage: $0 [nodules] <heads or library> <output>" >&2; exit 2; }
mkdir -p "$2"
output=$(realpath "$2")

docker save "$image" | gzip >"$output/image.tar.gz"
cd "$1"
shopt -s nullglob
models=(./*.safetensors ./*.pth ./nodule_patche[s] ./ct_nodules.cs[v])
[ ${#models[@]} -eq 0 ] || tar -czf "$output/model.tar.gz" "${models[@]}"
