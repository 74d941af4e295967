"""Check an installed hub with two students in Chromium, and measure what a student costs.

Run it as root, with a Python that has romlab's test tools: `.venv/bin/python hub/check.py /opt/romlab`.
It makes three accounts and a group, and removes them when it ends. All its traffic stays on the loopback address.
"""

import argparse
import os
import shutil
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import rehearsal
from playwright.sync_api import Browser, expect
from rehearsal import Account, Hub, wait_until

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "benchmarks")]
import driver
from harness import heading, machine, row

MOVES = 3 * [("aperture", "ArrowLeft"), ("m", "ArrowLeft"), ("tau", "ArrowRight"), ("noise_level", "ArrowRight")]
"""The sliders, and the keys that move them. None goes back, so every move gives a state that no cache holds."""

PAPER = 'import romlab\nromlab.Experiment.preset("waveguide").dashboard()'

HASTY = (
    "c.JupyterHub.active_server_limit = 1",
    "c.JupyterHub.last_activity_interval = 2",
    "c.JupyterHub.services[0]['command'][-1] = '--timeout=30'",
    "c.JupyterHub.services[0]['command'].append('--cull-every=2')",
    "c.Spawner.args = [arg for arg in c.Spawner.args if 'cull_idle_timeout' not in arg]",
    "c.Spawner.args += ['--MappingKernelManager.cull_idle_timeout=8', '--MappingKernelManager.cull_interval=2']",
)
"""Settings under which the cap is reached by one student, and the culling comes within a minute."""


RESTING_SHARE = 0.1
"""The share of a core under which a student's processes count as idle. Any computing takes far more."""


class Student(driver.Screen):
    """An account, and a browser page of its own."""

    def __init__(self, browser: Browser, hub: Hub, account: Account) -> None:
        super().__init__(browser)
        self.hub, self.account = hub, account
        self.server = f"{hub.address}/user/{account.name}"

    def log_in(self, password: str | None = None) -> None:
        self.page.goto(f"{self.hub.address}/hub/login")
        self.page.locator("#username_input").fill(self.account.name)
        self.page.locator("#password_input").fill(password or self.account.password)
        self.page.locator("#login_submit").click()

    def see_first_notebook(self) -> None:
        expect(self.page.get_by_role("heading", name="Can an echo lie?")).to_be_visible()

    def open_paper(self) -> None:
        """Open a second notebook, with the paper's scene."""
        path = self.account.home / "romlab/paper.ipynb"
        driver.write_notebook(path, PAPER)
        shutil.chown(path, self.account.name)
        self.page.goto(f"{self.server}/lab/workspaces/paper/tree/{path.name}")

    def cpu_seconds(self) -> float:
        return sum(process.cpu_times().user + process.cpu_times().system for process in self.account.processes())

    def newest_kernel(self) -> psutil.Process:
        return max(self.account.kernels(), key=psutil.Process.create_time)


def private_megabytes(process: psutil.Process) -> float:
    """The memory that one more such process would need. It leaves out the libraries that all of them share."""
    return process.memory_full_info().uss / 1e6


def peak_megabytes(process: psutil.Process) -> float:
    """The most private memory that a process has held: its peak in all, less what it shares."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    memory = process.memory_full_info()
    return (1024 * int(status["VmHWM"].split()[0]) - (memory.rss - memory.uss)) / 1e6


def confirm(fact: str, holds: object) -> None:
    """Print a row that says that a fact holds, or raise an `AssertionError`."""
    if not holds:
        raise AssertionError(f"It is not true that {fact}.")
    row(fact, "yes")


@contextmanager
def costed(work: str, students: list[Student], times: int = 1) -> Iterator[None]:
    """Print the processor time of the enclosed work, in the server and kernels of one student, for each time."""
    before = sum(student.cpu_seconds() for student in students)
    yield
    used = sum(student.cpu_seconds() for student in students) - before
    row(work, f"{used / len(students) / times:.2f} CPU s")


def move_together(students: list[Student], slider: str, key: str) -> None:
    """All press the key before any waits, and each must then see another picture."""
    with ExitStack() as stack:
        for student in students:
            stack.enter_context(student.changing("image"))
        for student in students:
            student.find(slider).locator(".noUi-handle").press(key)


def measure_notebook(name: str, students: list[Student]) -> None:
    """Run the notebook that each student has open, and move all its sliders."""
    with costed(f"{name}: running it", students):
        for student in students:
            student.run_all()
        for student in students:
            student.settle()
            expect(student.page.locator(".romlab-working")).to_have_count(0)
        wait_until(lambda: all(is_at_rest(student) for student in students), "the dashboards were ready")
    with costed(f"{name}: a slider's move, the mean of {len(MOVES)}", students, len(MOVES)):
        for slider, key in MOVES:
            move_together(students, slider, key)
    kernels = [student.newest_kernel() for student in students]
    row(f"{name}: its kernel after the moves", f"{max(map(private_megabytes, kernels)):.0f} MB")
    row(f"{name}: its kernel at the peak", f"{max(map(peak_megabytes, kernels)):.0f} MB")


def is_at_rest(student: Student) -> bool:
    """Whether a student's work has ended, that of dashboards further down the page too."""
    before = student.cpu_seconds()
    seconds = 0.5
    time.sleep(seconds)
    return student.cpu_seconds() - before < RESTING_SHARE * seconds


def contents(folder: Path) -> dict[Path, bytes]:
    """The bytes of every file under a folder, by its path within the folder."""
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def check_log_ins(browser: Browser, hub: Hub, member: Account, outsider: Account) -> None:
    """Check that the hub refuses a member's wrong password, and an account outside the class's group."""
    attempts = {"a wrong password": (member, "not the password"), "an account outside the group": (outsider, None)}
    for what, (account, password) in attempts.items():
        visitor = Student(browser, hub, account)
        visitor.log_in(password)
        expect(visitor.page.locator(".login_error")).to_be_visible()
        confirm(f"{what} is refused", not account.processes())
        visitor.page.close()


def check_privacy(prefix: Path, first: Student, second: Student) -> None:
    """Check that the second student cannot reach the first one's work, and that shared files are read-only."""
    notebook = first.account.home / "romlab/01-tour.ipynb"
    confirm("a student can write to their copy of the course", first.account.may("-w", notebook))
    confirm("another student cannot read it", not second.account.may("-r", notebook))
    answers = [student.page.request.get(f"{first.server}/lab").status for student in (first, second)]
    confirm("only its student can open a server", answers[0] == 200 and answers[1] in (403, 404))
    shared = [prefix / name for name in ("results", "kernels", "course", "bin", "lib")]
    confirm("a student cannot write to what all share", not any(first.account.may("-w", path) for path in shared))
    sockets = [each for process in first.hub.processes() for each in process.net_connections()]
    addresses = {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
    confirm("everything listens on the loopback address", addresses == {"127.0.0.1"})
    confirm("a kernel's channels are private files", list((first.account.home / ".romlab/run").glob("*-ipc-*")))
    own_kernels = contents(first.account.home / ".romlab/kernels")
    confirm("a student has compiled nothing", own_kernels == contents(prefix / "kernels"))


def check_class(browser: Browser, hub: Hub, prefix: Path, accounts: list[Account], picture: Path | None) -> None:
    """Have the students log in and work at the same time, and print the processor time and memory that each costs."""
    students = [Student(browser, hub, account) for account in accounts]
    with costed("logging in, with a server and an empty kernel", students):
        for student in students:
            student.log_in()
        for student in students:
            student.see_first_notebook()
            expect(student.page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
    measure_notebook("notebook 1", students)
    if picture:
        students[0].page.screenshot(path=picture)
    for student in students:
        student.open_paper()
        wait_until(lambda student=student: len(student.account.kernels()) == 2, "the second kernel ran")
    measure_notebook("`waveguide`", students)
    servers = set(accounts[0].processes()) - set(accounts[0].kernels())
    row("a student's server", f"{sum(map(private_megabytes, servers)):.0f} MB")
    own = [process for process in hub.processes() if process.uids().real == 0]
    row("the hub, its proxy and its culler", f"{sum(process.memory_info().rss for process in own) / 1e6:.0f} MB")
    check_privacy(prefix, *students)
    for student in students:
        student.page.close()


def check_limits(browser: Browser, hub: Hub, accounts: list[Account]) -> None:
    """On a hub with the `HASTY` settings, check the cap on servers and the ending of idle kernels and servers."""
    first, second = (Student(browser, hub, account) for account in accounts)
    notebook = first.account.home / "romlab/02-waves-and-data.ipynb"
    notebook.write_text("the student's own work")
    first.log_in()
    first.see_first_notebook()
    confirm("a student's work outlasts a new log-in", notebook.read_text() == "the student's own work")
    wait_until(first.account.kernels, "a kernel ran")
    second.log_in()
    expect(second.page.get_by_role("heading", name="Active user limit exceeded")).to_be_visible()
    confirm("a student beyond the cap is told to try again", not second.account.processes())
    wait_until(lambda: not first.account.kernels(), "the idle kernel was ended")
    confirm("an idle kernel is ended while its server goes on", first.account.processes())
    first.page.close()
    wait_until(lambda: not first.account.processes(), "the idle server was stopped")
    wait_until(lambda: second.page.request.get(f"{hub.address}/hub/spawn").ok, "the place was free")
    second.page.goto(second.server)
    second.see_first_notebook()
    confirm("an idle server is stopped, and the next student gets its place", second.account.processes())
    second.page.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("prefix", type=Path, help="the folder that was given to hub/install.sh")
    parser.add_argument("--picture", type=Path, help="a PNG file for what the first student sees")
    arguments = parser.parse_args()
    prefix = arguments.prefix.resolve()
    if not (prefix / "etc/jupyterhub_config.py").exists():
        parser.error(f"{prefix} holds no hub. Run hub/install.sh {prefix} first.")
    if os.geteuid() != 0 or not driver.CHROMIUM:
        parser.error("The check must run as root, since it makes accounts, and it needs Chromium on PATH.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the accounts are removed then too

    print(machine())
    heading("Check or measure", "Result")
    with ExitStack() as stack:
        group = stack.enter_context(rehearsal.group())
        accounts = [stack.enter_context(rehearsal.account(group)) for _ in range(2)]
        outsider = stack.enter_context(rehearsal.account())
        browser = stack.enter_context(driver.chromium())
        with rehearsal.hub(prefix, group) as hub:
            check_log_ins(browser, hub, accounts[0], outsider)
            check_class(browser, hub, prefix, accounts, arguments.picture)
        with rehearsal.hub(prefix, group, *HASTY) as hub:
            check_limits(browser, hub, accounts)


if __name__ == "__main__":
    main()
