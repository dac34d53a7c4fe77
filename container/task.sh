# Sourced by the other scripts. A first argument of "nodules" chooses that image, and is shifted off.
task=cells image=histoloom-cells memory=16g
if [ "${1:-}" = nodules ]; then
  task=nodules image=nodulegenerator memory=8g
  shift
fi
