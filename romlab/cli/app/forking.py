"""Start each kernel as a copy of a warm process, with the fork server of `multiprocessing`.

A new Python needs seconds to import romlab and load its compiled code. A copy needs neither, and shares that memory
with all the other copies. Forking is safe only on Linux, so other systems start kernels in the usual way.
"""

import asyncio
import multiprocessing
import os
import sys
import threading
from typing import Any

from jupyter_client.connect import KernelConnectionInfo
from jupyter_client.provisioning.local_provisioner import LocalProvisioner
from jupyter_server.services.kernels.kernelmanager import ServerKernelManager
from tqdm import tqdm

CAN_FORK = sys.platform == "linux"

_LAUNCHER = "ipykernel_launcher"
"""The module in the command of an ordinary Python kernel. The kernel's own arguments follow it."""


def warm_up() -> None:
    """Start the warm process, and wait until it can be copied."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["romlab.cli.app.template"])
    trial = context.Process()
    try:
        trial.start()
    except (EOFError, ConnectionError):
        raise OSError("The process from which kernels are copied did not start. Its error is shown above.") from None
    trial.join()


class _Copy:
    """A kernel's process, with the part of `subprocess.Popen` that Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments: list[str], environment: dict[str, str], folder: str) -> None:
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_be_a_kernel, args=(arguments, environment, folder))
        self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self) -> int | None:
        self._process.join()
        return self._process.exitcode

    def send_signal(self, number: int) -> None:
        if self._process.is_alive():
            os.kill(self.pid, number)

    def kill(self) -> None:
        self._process.kill()

    def terminate(self) -> None:
        self._process.terminate()


def _be_a_kernel(arguments: list[str], environment: dict[str, str], folder: str) -> None:
    """Turn a fresh copy of the warm process into a Jupyter kernel."""
    import ipywidgets
    from ipykernel.kernelapp import IPKernelApp

    os.setpgid(0, 0)  # Ctrl-C in the terminal is for the server, which then ends its kernels
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tqdm.set_lock(threading.RLock())  # its usual lock is a named semaphore, which a killed kernel would leave behind
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    kernel = IPKernelApp.instance()
    kernel.log_connection_info = lambda: None  # type: ignore[method-assign]  # it would print to the server's terminal
    kernel.initialize([*arguments, "--HistoryManager.enabled=False"])
    ipywidgets.register_comm_target()  # its import does that only if a kernel is already running
    kernel.start()


def _end_with_the_server() -> None:
    """Leave no kernel behind a server that was killed."""
    server = multiprocessing.parent_process()
    assert server
    server.join()
    os._exit(1)


class _Provisioner(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **kwargs: Any) -> KernelConnectionInfo:
        arguments = cmd[cmd.index(_LAUNCHER) + 1 :]
        copy = await asyncio.to_thread(_Copy, arguments, kwargs["env"], kwargs["cwd"])
        self.process, self.pid = copy, copy.pid  # type: ignore[assignment]
        return self.connection_info


class ForkingKernelManager(ServerKernelManager):
    """The manager of one kernel, which is a copy of the warm process if it is an ordinary Python kernel."""

    async def _async_pre_start_kernel(self, **kwargs: Any) -> tuple[list[str], dict[str, Any]]:
        if self.provisioner is None and self.kernel_spec and _LAUNCHER in self.kernel_spec.argv:
            self.provisioner = _Provisioner(kernel_id=kwargs["kernel_id"], kernel_spec=self.kernel_spec, parent=self)
        return await super()._async_pre_start_kernel(**kwargs)
