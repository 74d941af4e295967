"""JupyterHub for a class on one Linux machine. docs/jupyterhub.md says how to install, start and size it."""

import os
import sys
from pathlib import Path

c = get_config()  # noqa: F821 (JupyterHub provides it)

PREFIX = Path(sys.prefix)
"""The folder that install.sh has filled."""

MOST_SERVERS = 30
"""How many students may work at once. Nothing else bounds the class's memory, so fit it to the machine."""

IDLE_KERNEL_SECONDS = 30 * 60
"""A kernel that has done nothing for this long is ended, even if its page is open. It outlasts a break in a class."""

IDLE_SERVER_SECONDS = 60 * 60
"""A server that has not been used for this long is stopped, which frees its place. The student's files stay."""

# Only this machine can reach the hub. Passwords must not cross a network in the clear, so set up HTTPS before you
# change the first address. The other three are internal, and stay as they are.
c.JupyterHub.bind_url = "http://127.0.0.1:8000"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:8081"
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:8001"
c.Spawner.ip = "127.0.0.1"
c.ConfigurableHTTPProxy.command = [str(PREFIX / "proxy/node_modules/.bin/configurable-http-proxy")]

# Students log in with the name and password of their own Unix account, which must be in this group.
c.JupyterHub.authenticator_class = "pam"
c.PAMAuthenticator.allowed_groups = {"romlab"}

# Each server runs under its student's account. This spawner accepts mem_limit and cpu_limit, but enforces neither.
c.JupyterHub.spawner_class = "localprocess"
c.JupyterHub.active_server_limit = MOST_SERVERS
c.Spawner.cmd = [str(PREFIX / "bin/start-student")]
c.Spawner.notebook_dir = "~/romlab"
c.Spawner.default_url = "/lab/tree/01-tour.ipynb"
c.Spawner.http_timeout = 120  # seconds for a server to start, when the whole class logs in together
c.Spawner.args = [
    "--KernelManager.transport=ipc",  # over TCP, any account on the machine could read a kernel's output
    f"--MappingKernelManager.cull_idle_timeout={IDLE_KERNEL_SECONDS}",
    "--MappingKernelManager.cull_connected=True",
    "--LabApp.extension_manager=readonly",
]
c.Spawner.environment = {
    "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.defpath}",
    "ROMLAB_THREADS": "1",  # the class as a whole keeps the cores busy
    "OPENBLAS_NUM_THREADS": "1",  # the same for the students' own NumPy code
    "ROMLAB_AHEAD": "0",  # work ahead gives way to its own student, but not to the others
    "ROMLAB_CACHE_MB": "300",  # for each kernel
    "ROMLAB_CACHE_DIR": str(PREFIX / "results"),  # read-only, or a student could plant false pictures there
}

c.JupyterHub.services = [
    {
        "name": "idle-culler",
        "command": [sys.executable, "-m", "jupyterhub_idle_culler", f"--timeout={IDLE_SERVER_SECONDS}"],
    }
]
c.JupyterHub.load_roles = [
    {
        "name": "idle-culler",
        "services": ["idle-culler"],
        "scopes": ["list:users", "read:users:activity", "read:servers", "delete:servers"],
    }
]
