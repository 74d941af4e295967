"""A hub that runs for a few minutes on the loopback address, with accounts that exist only meanwhile."""

import pwd
import secrets
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

PATIENCE = 120
"""Seconds after which any wait fails."""


@dataclass
class Account:
    """A student's Unix account."""

    name: str
    password: str

    @property
    def home(self) -> Path:
        return Path(pwd.getpwnam(self.name).pw_dir)

    def processes(self) -> list[psutil.Process]:
        found = psutil.process_iter(["username", "status"])
        return [each for each in found if each.info["username"] == self.name and each.info["status"] != "zombie"]

    def kernels(self) -> list[psutil.Process]:
        found = []
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                if "ipykernel_launcher" in process.cmdline():
                    found.append(process)
        return found

    def may(self, test: str, path: Path) -> bool:
        """Whether the account passes one of the shell's tests on a path, such as -r for reading."""
        return subprocess.run(["runuser", "-u", self.name, "--", "test", test, path]).returncode == 0


@dataclass
class Hub:
    """A running hub: its web address and its process."""

    address: str
    process: psutil.Process

    def processes(self) -> list[psutil.Process]:
        """The hub and all that it has started, the students' servers and kernels included."""
        return [self.process, *self.process.children(recursive=True)]


def wait_until(condition: Callable[[], object], what: str) -> None:
    """Wait until `condition()` is true. If that takes too long, the error names `what` was awaited."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {PATIENCE} s in vain until {what}.")
        time.sleep(0.2)


@contextmanager
def group() -> Iterator[str]:
    """Make a Unix group with a random name, yield the name, and remove the group afterwards."""
    name = f"romlab-check-{secrets.token_hex(3)}"
    subprocess.run(["groupadd", name], check=True)
    try:
        yield name
    finally:
        subprocess.run(["groupdel", name], check=True)


@contextmanager
def account(*groups: str) -> Iterator[Account]:
    """A new Unix account with a random password, made as docs/jupyterhub.md makes a student's."""
    made = Account(f"romlab-check-{secrets.token_hex(3)}", secrets.token_urlsafe(24))
    options = ["--create-home", "--key", "HOME_MODE=0700", "--shell", "/bin/bash", "--groups", ",".join(groups)]
    subprocess.run(["useradd", *options, made.name], check=True)
    try:
        subprocess.run(["chpasswd"], input=f"{made.name}:{made.password}", text=True, check=True)
        yield made
    finally:
        for process in made.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        wait_until(lambda: not made.processes(), f"the processes of {made.name} had ended")
        removal = subprocess.run(["userdel", "--remove", made.name], capture_output=True, text=True)
        if removal.returncode:
            raise OSError(f"Remove the account {made.name} yourself. userdel said: {removal.stderr}")


@contextmanager
def hub(prefix: Path, students: str, *settings: str) -> Iterator[Hub]:
    """Run the installed configuration on free ports, for the group `students`, with any further lines of settings.

    Its database lies in a temporary folder, so a hub that is in use is not disturbed. A failure prints its log.
    """
    public, internal, proxy = _free_ports(3)
    address = f"http://127.0.0.1:{public}"
    lines = [
        f"load_subconfig({str(prefix / 'etc/jupyterhub_config.py')!r})",
        f"c.JupyterHub.bind_url = {address!r}",
        f"c.JupyterHub.hub_bind_url = 'http://127.0.0.1:{internal}'",
        f"c.ConfigurableHTTPProxy.api_url = 'http://127.0.0.1:{proxy}'",
        "c.JupyterHub.ssl_key = c.JupyterHub.ssl_cert = ''",
        f"c.PAMAuthenticator.allowed_groups = {{{students!r}}}",
        *settings,
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "jupyterhub_config.py").write_text("\n".join(lines))
        log = Path(folder, "hub.log")
        with log.open("w") as output:
            plain = {"PATH": "/usr/local/bin:/usr/bin:/bin", "LANG": "C.UTF-8"}
            process = psutil.Popen([prefix / "bin/jupyterhub"], cwd=folder, env=plain, stdout=output, stderr=output)
        try:
            wait_until(lambda: "is now running" in log.read_text() or process.poll() is not None, "the hub ran")
            if process.poll() is not None:
                raise RuntimeError("The hub did not start. Its log is printed above.")
            yield Hub(address, process)
        except Exception:
            print(log.read_text())
            raise
        finally:
            if process.poll() is None:
                process.terminate()
                process.wait(PATIENCE)


def _free_ports(count: int) -> list[int]:
    """Some different ports of the loopback address that nothing listens on."""
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]
