#!/usr/bin/env bash
# Builds the image and runs it as the challenge does: offline, with its input and heads read-only.
set -euo pipefail
[ $# -ge 3 ] || { echo "usage: $0 <input> <heads> <output> [options of cells challenge]" >&2; exit 2; }
root=$(realpath "$(dirname "$0")/..")
mkdir -p "$3"

docker build --platform linux/amd64 --file "$root/container/Dockerfile" --tag histoloom-cells "$root"
docker run --rm --network none --memory 16g --user "$(id -u)" \
  --volume "$(realpath "$1")":/input:ro \
  --volume "$(realpath "$2")":/opt/ml/model:ro \
  --volume "$(realpath "$3")":/output \
  histoloom-cells "${@:4}"
