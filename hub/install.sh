#!/usr/bin/env bash
# Install JupyterHub, romlab and the course into one folder, which students can read and cannot write to.
# Usage, as root: hub/install.sh /opt/romlab. Run it again to upgrade. See docs/jupyterhub.md.
set -euo pipefail
umask 022

prefix=$(realpath -m "${1:?Name the folder to install into, such as /opt/romlab}")
clone=$(realpath "$(dirname "$0")/..")

# Students must be able to run this Python, so one under root's home folder will not do.
"${PYTHON:-/usr/bin/python3}" -m venv "$prefix"
"$prefix/bin/pip" install --quiet -r "$clone/binder/requirements.txt" -r "$clone/hub/requirements.txt" "$clone"
npm install --prefix "$prefix/proxy" --no-audit --no-fund configurable-http-proxy@5.3.0
"$prefix/bin/jupyter" labextension disable @jupyterlab/apputils-extension:announcements

install -d "$prefix/course" "$prefix/results"
install -d -m 700 "$prefix/state"
install -m 644 "$clone"/notebooks/*.ipynb "$prefix/course"
install -m 755 "$clone/hub/start-student" "$prefix/bin"
if [ -e "$prefix/etc/jupyterhub_config.py" ]; then
  echo "Keeping your $prefix/etc/jupyterhub_config.py"
else
  install -m 644 "$clone/hub/jupyterhub_config.py" "$prefix/etc"
fi

echo "Compiling the kernels, once for all students"
NUMBA_CACHE_DIR="$prefix/kernels" "$prefix/bin/python" -I "$clone/binder/compile_kernels.py"
chmod -R a+rX "$prefix/kernels"
