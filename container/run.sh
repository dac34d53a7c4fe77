#!/usr/bin/env bash
# Builds an image and runs it as the challenge does: offline, with its input and models read-only.
set -euo pipefail
source "$(dirname "$0")/task.sh"
[ $# -ge 3 ] || { echo "usage: $0 [nodules] <input> <heads or library> <output> [options of $task challenge]" >&2; exit 2; }
root=$(realpath "$(dirname "$0")/..")
mkdir -p "$3"

docker build --platform linux/amd64 --file "$root/container/Dockerfile" --target "$task" --tag "$image" "$root"
docker run --rm --network none --memory "$memory" --user "$(id -u)" \
  --volume "$(realpath "$1")":/input:ro \
  --volume "$(realpath "$2")":/opt/ml/model:ro \
  --volume "$(realpath "$3")":/output \
  "$image" "${@:4}"
