"""What a copy of the warm process, which has romlab loaded already (see `forking`), does to become a kernel.

Each copy imports this module to find its function. So the module must not import Jupyter's server, as `forking` does:
that would cost every visitor more time than all the rest of their kernel's start.
"""

import multiprocessing
import os
import threading

from tqdm import tqdm


def be_a_kernel(arguments: list[str], environment: dict[str, str], folder: str) -> None:
    """Run a Jupyter kernel in this freshly forked process, until the kernel or the server ends.

    `arguments` are the kernel's command-line arguments, `environment` replaces all the environment variables, and
    `folder` becomes the working folder.
    """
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
    """Block until the server's process has ended, and then exit at once, so that a killed server leaves no kernel."""
    server = multiprocessing.parent_process()
    assert server
    server.join()
    os._exit(1)
