"""Who comes into the app, who waits, and when a visitor's kernel ends."""

import asyncio
import logging
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

from romlab.cli.app import exchange
from romlab.cli.app.budget import VISITOR_BYTES, Budget
from romlab.cli.app.filler import Filler
from romlab.runtime.memory import available_bytes

_ABSENCE_SECONDS = 90.0
"""How long a kernel outlives a page that vanished without a word, since its network may come back.

The value is a round choice. A longer one would keep the seat from the next visitor for longer.
"""

_READING_SECONDS = 10.0
"""How long a page of the course keeps its kernel after it has connected. It needs one only to load."""

_RELOAD_SECONDS = 3.0
"""How long a seat is kept for the browser that left it, so that a reload does not lead to the end of the line."""

_BUSY_SECONDS = 0.1
"""The processor time between two rounds from which a kernel counts as working. An idle one takes a few milliseconds."""


@dataclass(eq=False)
class Seat:
    """One visitor's place in the app, or in the line of those waiting, with the kernel of their page and its usage."""

    browser: str  # the random name in the browser's cookie
    is_reader: bool = False  # whether the page shows a notebook of the course, and no dashboard
    kernel_id: str | None = None
    is_loading: bool = True  # whether the server is still sending the page
    held: int = 0  # the bytes that count against the budget
    resident: int = 0  # the bytes in memory, with those that other processes share
    worked: float = 0.0  # seconds of processor time
    last_seen: float = field(default_factory=time.monotonic)
    first_connected: float | None = None
    left_at: float | None = None


class Door:
    """Admits visitors to the app or keeps them in a line, and ends their kernels, so as to stay within a `Budget`.

    `kernels` is the server's manager of kernels.
    """

    def __init__(self, budget: Budget, kernels: Any, folder: exchange.Exchange, log: logging.Logger) -> None:
        """Start with no visitors. `folder` is where the server and its kernels leave things for each other.

        `budget` limits the memory and the number of visitors, and `log` is the server's log.
        """
        self.budget, self.exchange, self.filler = budget, folder, Filler()
        self._kernels, self._log = kernels, log
        self._seats: list[Seat] = []
        self._line: list[Seat] = []

    def try_to_enter(self, seat: Seat) -> int:
        """Admit the visitor whose place is `seat` and return 0, or else queue them and return their place, from 1.

        The first in the line gets in if there is room, and a browser that has just left, as in a reload, gets in at
        once. An admission stops any filling of the shared cache.
        """
        if seat not in self._line:
            self._line.append(seat)
        before_reload = next((old for old in self._seats if old.left_at and old.browser == seat.browser), None)
        if before_reload:
            self._seats.remove(before_reload)
        elif seat is not self._line[0] or not self._has_room():
            return self._line.index(seat) + 1
        self._line.remove(seat)
        self._seats.append(seat)
        self.filler.give_way()
        return 0

    def _has_room(self) -> bool:
        """Whether one more visitor fits in the budget and the machine's free memory. An empty app always has room."""
        return not self._seats or (self.budget.admits_another(self._held()) and available_bytes() >= VISITOR_BYTES)

    def _held(self) -> list[int]:
        """The bytes of memory that each admitted visitor's kernel holds."""
        return [seat.held for seat in self._seats]

    def assign(self, seat: Seat, kernel_id: str) -> None:
        """Record a new kernel in its visitor's `Seat`, or place, and write the file of how much memory it may take."""
        seat.kernel_id = kernel_id
        self._tell_room(seat)

    def seat_of(self, kernel_id: str) -> Seat | None:
        """The `Seat`, or place in the app, of the visitor whose kernel has this id, or None."""
        return next((seat for seat in self._seats if seat.kernel_id == kernel_id), None)

    async def leave(self, seat: Seat) -> None:
        """Mark the visitor whose place is `seat` as gone: take them out of the line, or end their kernel.

        The kernel's folder of uploads is deleted too.
        """
        if seat in self._line:
            self._line.remove(seat)
        kernel_id, seat.kernel_id = seat.kernel_id, None
        seat.left_at, seat.held = time.monotonic(), 0
        if kernel_id:
            if kernel_id in self._kernels:
                await self._kernels.shutdown_kernel(kernel_id, now=True)
            shutil.rmtree(self.exchange.kernel_folder(kernel_id), ignore_errors=True)

    async def make_round(self) -> None:
        """Do the regular check: end the unused kernels, measure the others, and write how much memory each may take.

        If the budget is exceeded, the largest kernel is ended too. In a quiet time, filling the shared cache begins.
        """
        now = time.monotonic()
        self._seats = [seat for seat in self._seats if not seat.left_at or now - seat.left_at < _RELOAD_SECONDS]
        for seat in list(self._seats):
            if seat.kernel_id and not await self._is_in_use(seat):
                await self.leave(seat)
            if seat.kernel_id:
                await self._measure(seat)
        if self.budget.is_exceeded(self._held()):
            await self._end_the_largest()
        for seat in self._seats:
            self._tell_room(seat)
        self.filler.go_on(self.budget.spare(self._held()))

    async def _is_in_use(self, seat: Seat) -> bool:
        """Whether a visitor's kernel is alive and still needed. It also notes in `seat` when their page was connected.

        A kernel is not needed once its page has been away for 90 seconds, or 10 seconds after a page that only shows a
        notebook's text has connected.
        """
        kernel_id, now = seat.kernel_id, time.monotonic()
        if kernel_id not in self._kernels:
            return False
        is_connected = self._kernels.kernel_model(kernel_id)["connections"] > 0
        if is_connected and seat.first_connected is None:
            seat.first_connected = now
        if is_connected or seat.is_loading:
            seat.last_seen = now
        if seat.is_reader and seat.first_connected and now - seat.first_connected > _READING_SECONDS:
            return False
        return now - seat.last_seen < _ABSENCE_SECONDS and await self._kernels.get_kernel(kernel_id).is_alive()

    async def _measure(self, seat: Seat) -> None:
        """Record in `seat` its kernel's memory and processor time, and stop filling the shared cache if it is busy."""
        process_id = getattr(self._kernels.get_kernel(seat.kernel_id).provisioner, "pid", None)
        if process_id is None:  # a kernel on another machine
            return
        with suppress(psutil.Error):  # it has just ended
            resident, worked = _usage(process_id)
            if worked - seat.worked > _BUSY_SECONDS:
                self.filler.give_way()
            seat.worked = worked
            if resident != seat.resident:  # counting its private pages is slow, and an idle kernel's do not change
                held = await asyncio.to_thread(_private_bytes, process_id) if sys.platform == "linux" else resident
                if seat.kernel_id:
                    seat.held, seat.resident = held, resident

    async def _end_the_largest(self) -> None:
        """End the kernel that holds the most memory, and log a warning.

        This is needed if large jobs began together, or one took more memory than was estimated.
        """
        largest = max(self._seats, key=lambda seat: seat.held)
        self._log.warning(
            f"romlab: the visitors hold more than the budget of {self.budget.memory / 1e9:.1f} GB. The kernel that "
            f"holds most, {largest.held / 1e9:.1f} GB, is ended so that the others can go on. "
            "To avoid this, raise --memory or lower --visitors."
        )
        await self.leave(largest)

    def _tell_room(self, seat: Seat) -> None:
        """Write how many more bytes a visitor's kernel may take, in the file that it reads before each large job."""
        if seat.kernel_id:
            with suppress(OSError):  # without the file, the kernel still heeds the machine's own limits
                self.exchange.kernel_folder(seat.kernel_id).mkdir(exist_ok=True)
                room = self.budget.room(seat.held, self._held())
                exchange.replace(self.exchange.room_file(seat.kernel_id), str(room).encode())


def _usage(process_id: int) -> tuple[int, float]:
    """The bytes that a kernel has in memory, and its seconds of processor time."""
    family = [psutil.Process(process_id)]
    if sys.platform == "win32":  # there, a launcher starts the real Python
        family += family[0].children(recursive=True)
    resident = sum(process.memory_info().rss for process in family)
    times = [process.cpu_times() for process in family]
    return resident, sum(each.user + each.system for each in times)


def _private_bytes(process_id: int) -> int:
    """The bytes of memory that a kernel shares with no other process.

    What it shares with the process from which it was forked counts as the server's.
    """
    return psutil.Process(process_id).memory_full_info().uss
