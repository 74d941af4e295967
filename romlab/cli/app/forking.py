"""Start each kernel as a copy of a warm process, with the fork server of `multiprocessing`.

A new Python needs seconds to import romlab and load its compiled code. A copy needs neither, and shares that memory
with all the other copies. Forking is safe only on Linux, so other systems start kernels in the usual way.
"""

import asyncio
import json
import multiprocessing
import os
import sys
from typing import Any

from jupyter_client.connect import KernelConnectionInfo
from jupyter_client.provisioning.local_provisioner import LocalProvisioner
from jupyter_server.services.kernels.kernelmanager import ServerKernelManager

from romlab.cli.app.kernel_process import be_a_kernel

CAN_FORK = sys.platform == "linux"

_LAUNCHER = "ipykernel_launcher"
"""The module in the command of an ordinary Python kernel. The kernel's own arguments follow it."""


def warm_up() -> None:
    """Start the warm process, a fork server that loads romlab once, and wait until kernels can be forked from it.

    Raises OSError if it does not start.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["romlab.cli.app.template"])
    trial = context.Process()
    try:
        trial.start()
    except (EOFError, ConnectionError):
        raise OSError("The process from which kernels are copied did not start. Its error is shown above.") from None
    trial.join()


def kill_remaining() -> None:
    """Kill the forked kernels that are still alive when the server stops, since Python would wait for them for ever.

    Jupyter leaves a kernel alive if the server was stopped in the middle of ending that kernel.
    """
    for process in multiprocessing.active_children():
        process.kill()


class _ForkedProcess:
    """A kernel's process, with the part of `subprocess.Popen` that Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments: list[str], environment: dict[str, str], folder: str) -> None:
        """Fork the warm process, which has romlab loaded already, and run a kernel in the copy.

        The kernel gets the command-line `arguments`, the variables of `environment`, and `folder` as its working
        folder.
        """
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=be_a_kernel, args=(arguments, environment, folder))
        self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        """Return the process's exit code, or None if the process is still running."""
        return self._process.exitcode

    def wait(self) -> int | None:
        """Block until the process has ended, and return its exit code."""
        self._process.join()
        return self._process.exitcode

    def send_signal(self, number: int) -> None:
        """Send the signal of this number to the process, unless the process has ended."""
        if self._process.is_alive():
            os.kill(self.pid, number)

    def kill(self) -> None:
        """End the process at once, with the signal SIGKILL."""
        self._process.kill()

    def terminate(self) -> None:
        """Ask the process to end, with the signal SIGTERM."""
        self._process.terminate()


class _Provisioner(LocalProvisioner):
    """Jupyter's launcher of local kernels, which here forks a process with romlab loaded, and runs no command."""

    async def launch_kernel(self, cmd: list[str], **kwargs: Any) -> KernelConnectionInfo:
        """Start a kernel by forking the process that has romlab loaded, and return the details for connecting to it.

        The command `cmd` is not run. Only the kernel's own arguments are taken from it.
        """
        arguments = cmd[cmd.index(_LAUNCHER) + 1 :]
        # Some names are members of an enumeration of Voilà's. A copy that was sent those would import all of Voilà.
        environment = json.loads(json.dumps(kwargs["env"]))
        copy = await asyncio.to_thread(_ForkedProcess, arguments, environment, kwargs["cwd"])
        self.process, self.pid = copy, copy.pid  # type: ignore[assignment]
        return self.connection_info


class ForkingKernelManager(ServerKernelManager):
    """The manager of one kernel. An ordinary Python kernel is forked from a process that has romlab loaded already."""

    async def start_kernel(self, *args: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        """Start an ordinary Python kernel by forking the preloaded process, and any other in Jupyter's usual way."""
        if self.provisioner is None and self.kernel_spec and _LAUNCHER in self.kernel_spec.argv:
            self.provisioner = _Provisioner(kernel_id=kwargs["kernel_id"], kernel_spec=self.kernel_spec, parent=self)
        return await super().start_kernel(*args, **kwargs)
