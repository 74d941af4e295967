# Sourced at build time and at start. The home folder is part of the image, so what the build computes is kept.
export ROMLAB_CACHE_DIR="${ROMLAB_CACHE_DIR-$HOME/.cache/romlab}"
