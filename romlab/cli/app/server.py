"""Voilà's server, which here admits visitors through a `Door`, and shows a still picture while each page loads.

A *still* is a PNG of the panels that a web address opens on. A *seat* is one page's place in the app: see `Seat`.
"""

import asyncio
import base64
import json
import os
import secrets
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2
import tornado.web
import voila.app
import voila.notebook_renderer
from jupyter_server.base.handlers import APIHandler
from tornado.ioloop import PeriodicCallback
from traitlets.config import Config
from voila.exporter import VoilaExporter
from voila.shutdown_kernel_handler import VoilaShutdownKernelHandler
from voila.tornado.handler import TornadoVoilaHandler

from romlab.cli.app import exchange, forking
from romlab.cli.app.budget import Budget
from romlab.cli.app.door import Door, Seat
from romlab.dashboards.parts import address

_HERE = Path(__file__).parent

_ROUND_SECONDS = 1.0
"""The time between two rounds of the door. A shorter one would notice a large job sooner, and measure more often."""

_LOOK_SECONDS = 0.05
"""The time between two looks for a still or a free seat. It is too short for a visitor to notice."""

_REMINDER_SECONDS = 10.0
"""How often a waiting page is told its place. Proxies close a connection that is silent for long."""

_FOLLOW_SECONDS = 10.0
"""How long a visitor leaves the cores to an earlier one who is computing the first picture of the same address.

The earlier visitor's page waits equally long for that picture, and is then sent without it.
"""

_BROWSER_COOKIE = "romlab-browser"
"""A random name by which the door knows a page that is reloaded."""

_NEEDLESS_EXTENSIONS = ["@jupyter/nbgrader", "@jupyter-notebook/lab-extension"]
"""JupyterLab's extensions that come with romlab's extras, and that every visitor would load for nothing."""


def serve(budget: Budget, options: Sequence[str]) -> None:
    """Run the web app, within a budget of memory and visitors, until interrupted. `options` go to Voilà's parser."""
    # A kernel that has died has lost its widgets, so a restarted one would serve nobody.
    config = Config({"KernelManager": {"autorestart": False}})
    config.VoilaConfiguration.extension_denylist = _NEEDLESS_EXTENSIONS
    if forking.CAN_FORK:
        config.MultiKernelManager.kernel_manager_class = f"{forking.__name__}.ForkingKernelManager"
    voila.notebook_renderer.VoilaExporter = _Exporter  # Voilà has no setting for this class
    server = Voila.instance(config=config)
    server.initialize([str(_HERE / "romlab.ipynb"), *options])
    if server.voila_configuration.preheat_kernel:
        print("romlab: --preheat_kernel is ignored, since such kernels run before their address is known.", flush=True)
        server.voila_configuration.preheat_kernel = False
    print(f"romlab: the app's budget is {budget}. Change it with --memory and --visitors.", flush=True)
    with tempfile.TemporaryDirectory(prefix="romlab-app-", ignore_cleanup_errors=True) as folder:
        os.environ[exchange.VARIABLE] = folder
        os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # glibc's heap for each thread would cost a kernel 60 MB more
        if forking.CAN_FORK:
            print("romlab: preparing the first picture…", flush=True)
            forking.warm_up()
        server.budget, server.exchange = budget, exchange.Exchange(Path(folder))
        server.start()


class Voila(voila.app.Voila):
    """Voilà with our handlers. It keeps the name, since traitlets files options such as --port under that."""

    budget: Budget
    exchange: exchange.Exchange

    def init_handlers(self) -> list[tuple[Any, ...]]:
        """Set up the `Door`, which admits visitors and checks their kernels, and return the server's routes.

        The routes are Voilà's, except that `_Visit` sends the page and `_Farewell` ends a kernel.
        """
        self.door = Door(self.budget, self.kernel_manager, self.exchange, self.log)
        self.app.settings.update(romlab_door=self.door, romlab_drawing=set())
        PeriodicCallback(self.door.make_round, 1000 * _ROUND_SECONDS).start()
        ours = {TornadoVoilaHandler: _Visit, VoilaShutdownKernelHandler: _Farewell}
        return [(path, ours.get(handler, handler), *rest) for path, handler, *rest in super().init_handlers()]

    def stop(self) -> None:
        """Kill the process that fills the shared cache, if one is running, and then stop the server and its kernels."""
        self.door.filler.give_way()
        try:
            super().stop()
        finally:
            forking.kill_remaining()


class _Exporter(VoilaExporter):
    """Keeps the compiled templates. Voilà would compile them again for each page, while all the visitors wait."""

    @property
    def environment(self) -> jinja2.Environment:
        """Voilà's Jinja environment, set to keep its compiled templates in the server's temporary folder."""
        environment = super().environment
        if environment.bytecode_cache is None:
            environment.bytecode_cache = jinja2.FileSystemBytecodeCache(os.environ[exchange.VARIABLE])
        return environment


class _Farewell(APIHandler):
    """Ends the kernel of a page that says that it is closing. A page may say so twice."""

    @tornado.web.authenticated
    async def post(self, kernel_id: str) -> None:
        """End the kernel with this id, if a visitor still holds it. The answer is 204 (no content) either way."""
        door: Door = self.settings["romlab_door"]
        if seat := door.seat_of(kernel_id):
            await door.leave(seat)
        self.set_status(204)


class _SeatedKernels:
    """Wraps the server's manager of kernels, to note each kernel that it starts in one visitor's `Seat`, or place."""

    def __init__(self, kernels: Any, door: Door, seat: Seat) -> None:
        """Wrap the server's manager `kernels` for one visit, whose place at the `door` is `seat`."""
        self._kernels, self._door, self._seat = kernels, door, seat

    async def start_kernel(self, **options: Any) -> str:
        """Start a kernel, record it in this visitor's `Seat`, or place in the app, and return the kernel's id."""
        kernel_id = await self._kernels.start_kernel(**options)
        self._door.assign(self._seat, kernel_id)
        return kernel_id

    def __getattr__(self, name: str) -> Any:
        return getattr(self._kernels, name)


class _Visit(TornadoVoilaHandler):
    """Answers a visit in pieces: first the loading page, arrival.html, and last Voilà's own page.

    Between them go scripts that update the loading page, with the place in the line and a preview picture (the still).
    """

    def initialize(self, **options: Any) -> None:
        """Prepare for one request: make the visitor's `Seat`, or place, and find this address's preview PNG.

        The seat is named by the browser's cookie, or by a new random name if there is no cookie.
        """
        super().initialize(**options)
        self._door: Door = self.settings["romlab_door"]
        self._drawing: set[Path] = self.settings["romlab_drawing"]  # the stills that some kernel is about to draw
        browser = self.get_cookie(_BROWSER_COOKIE) or secrets.token_hex(16)
        self._seat = Seat(browser, is_reader="notebook" in address.read(self.request.query))
        self._unsent_still = self._door.exchange.still_file(self.request.query)
        self._has_gone = asyncio.Event()

    @property
    def kernel_manager(self) -> Any:
        """The server's manager of kernels, wrapped so that a new kernel is noted in this visitor's `Seat`."""
        return _SeatedKernels(super().kernel_manager, self._door, self._seat)

    def on_connection_close(self) -> None:
        """Note that the visitor has gone, so that the wait for admission or for the page can stop."""
        self._has_gone.set()

    @tornado.web.authenticated
    async def get(self, path: str | None = None) -> None:
        """Answer a visit: send the loading page at once, wait until the app has room, and then send the app's page.

        If the page fails or the visitor leaves first, their place is given up and any kernel is ended. A request with a
        `path` is left to Voilà.
        """
        if path:  # Voilà redirects it, and starts no kernel
            await super().get(path)
            return
        self._begin_page()
        is_complete = False
        try:
            await self._wait_for_seat()
            await self._send_page()
            is_complete = not self._has_gone.is_set()
        except Exception:
            self._tell("failed")
            raise
        finally:
            self._seat.is_loading = False
            if not is_complete:
                await self._door.leave(self._seat)

    def _begin_page(self) -> None:
        """Send the headers, the cookies, the loading page, and this address's preview PNG if it has one."""
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.set_header("Cache-Control", "no-cache, no-store, must-revalidate")
        self.set_header("X-Accel-Buffering", "no")  # nginx would hold the pieces back
        self.set_cookie(_BROWSER_COOKIE, self._seat.browser, path=self.base_url, httponly=True, samesite="Lax")
        _ = self.xsrf_token  # sets the cookie without which the page's farewell is refused
        self.write((_HERE / "arrival.html").read_text(encoding="utf-8"))
        theme = self.get_argument("theme", self.voila_configuration.theme)
        self._tell("begin", "dark" in theme.lower())
        self._send_still()

    async def _wait_for_seat(self) -> None:
        """Wait until the `Door` admits this visitor or they go away. Meanwhile, show them their place in the line."""
        told_place, told_at = 0, time.monotonic()
        while not self._has_gone.is_set():
            place = self._door.try_to_enter(self._seat)
            if place != told_place or time.monotonic() - told_at > _REMINDER_SECONDS:
                self._tell("wait", place)
                told_place, told_at = place, time.monotonic()
            if not place:
                return
            await self._pause()

    async def _send_page(self) -> None:
        """Run the app's notebook in a new kernel and send its page, or a notice of failure if the kernel ends first.

        If an earlier visitor is computing the first picture of the same address, wait up to 10 seconds for that first.
        Nothing is sent to a visitor who has gone.
        """
        deadline = time.monotonic() + _FOLLOW_SECONDS
        while self._unsent_still in self._drawing and time.monotonic() < deadline and not self._has_gone.is_set():
            await self._pause()
        if self._has_gone.is_set():
            return
        still = self._unsent_still
        if still:
            self._drawing.add(still)
        rendering = asyncio.ensure_future(self._rendered())
        try:
            while not rendering.done() and not self._is_in_vain():
                await self._pause()
            if self._is_in_vain():
                self._tell("failed")
            else:
                self.write(rendering.result())
                self._tell("sent")
        finally:
            rendering.cancel()
            if still:
                self._drawing.discard(still)

    def _is_in_vain(self) -> bool:
        """Whether the kernel has ended or the visitor has gone, so that the page need not be finished.

        While the kernel is still starting, the answer is no even then. The server needs the kernel's id to end it.
        """
        return bool(self._seat.left_at or (self._has_gone.is_set() and self._seat.kernel_id))

    async def _rendered(self) -> str:
        """Run the app's notebook, and return all the HTML of Voilà's page, without its heartbeat scripts.

        Voilà's pieces may end in the middle of a tag, so no script for the loading page could be sent between them.
        """
        pieces = [piece async for piece in self.get_generator()]
        return "".join(piece for piece in pieces if "window.voila_heartbeat()" not in piece)

    async def _pause(self) -> None:
        """Let the server's other work run for a moment, and then send the preview PNG if it has just been drawn."""
        await asyncio.sleep(_LOOK_SECONDS)
        self._send_still()

    def _send_still(self) -> None:
        """Send the still, a preview PNG of this address's panels, to the browser if it exists and is not yet sent."""
        if self._unsent_still:
            with suppress(FileNotFoundError):
                self._tell("show", base64.b64encode(self._unsent_still.read_bytes()).decode())
                self._unsent_still = None

    def _tell(self, news: str, *arguments: str | int) -> None:
        """Send the browser a script that calls the function `news` of the loading page, arrival.html, with `arguments`.

        Nothing is sent if the visitor has gone. No argument is ever a visitor's own text.
        """
        if not self._has_gone.is_set():
            self.write(f"<script>romlabArrival.{news}(...{json.dumps(arguments)})</script>\n")
            self.flush()
