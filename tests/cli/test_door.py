"""The app's budget and its door, with stand-ins for the kernels and the clock."""

import asyncio
import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from romlab import Experiment
from romlab.cli.app import budget, door, filler
from romlab.cli.app.budget import SERVER_BYTES, VISITOR_BYTES, Budget
from romlab.cli.app.door import Door, Seat
from romlab.cli.app.exchange import Exchange
from romlab.runtime import memory


def run(coroutine):
    """Run it on a thread of its own, since the browser tests leave an event loop running on this one."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, coroutine).result()


class Kernels(dict):
    """The part of Jupyter's manager of kernels that the door uses. A kernel's name serves as its process's id."""

    def kernel_model(self, name):
        return {"connections": self[name].connections}

    def get_kernel(self, name):
        async def is_alive():
            return self[name].alive

        return SimpleNamespace(is_alive=is_alive, provisioner=SimpleNamespace(pid=name))

    async def shutdown_kernel(self, name, now):
        del self[name]


class House:
    """A door with room for three visitors and 1 GB to spare, unless the budget says otherwise."""

    def __init__(self, folder, monkeypatch):
        self.kernels, self.now = Kernels(), 1000.0
        for module in (door, filler):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(door, "_usage", lambda name: (self.kernels[name].held, self.kernels[name].worked))
        monkeypatch.setattr(door, "_private_bytes", lambda name: self.kernels[name].held)
        limits = Budget(SERVER_BYTES + 3 * VISITOR_BYTES + 10**9, 3)
        self.door = Door(limits, self.kernels, Exchange(folder), logging.getLogger("door"))

    def admit(self, name, **more):
        seat = Seat(name, is_loading=False, last_seen=self.now, **more)
        assert self.door.try_to_enter(seat) == 0
        self.kernels[name] = SimpleNamespace(connections=1, alive=True, held=10**8, worked=0.0)
        self.door.assign(seat, name)
        return seat

    def after(self, seconds):
        """The kernels that are left after some time."""
        self.now += seconds
        run(self.door.make_round())
        return "".join(self.kernels)


@pytest.fixture
def house(tmp_path, monkeypatch):
    return House(tmp_path, monkeypatch)


@pytest.mark.parametrize("available", [0.5e9, 2e9, 16e9])
def test_the_default_budget_follows_the_machine(monkeypatch, available):
    monkeypatch.setattr(budget, "available_bytes", lambda: available)
    chosen = Budget.chosen(None, None)
    assert chosen.memory == max(0.8 * available, SERVER_BYTES + VISITOR_BYTES)
    assert chosen.visitors >= 1
    assert chosen.spare([0] * chosen.visitors) >= (chosen.memory / 4 if chosen.visitors > 1 else 0)
    assert chosen.spare([0] * (chosen.visitors + 1)) < chosen.memory / 4


def test_the_line_keeps_its_order_and_a_reload_keeps_its_seat(house):
    seats = [house.admit(name) for name in "abc"]
    first, second, third = Seat("d"), Seat("e"), Seat("f")
    assert [house.door.try_to_enter(seat) for seat in (first, second, third)] == [1, 2, 3]
    run(house.door.leave(seats[0]))
    assert house.door.try_to_enter(first) == 1
    house.admit("a")
    run(house.door.leave(first))
    run(house.door.leave(seats[1]))
    assert house.after(5) == "ca"
    assert [house.door.try_to_enter(seat) for seat in (third, second, third)] == [2, 0, 1]


def test_kernels_end_when_their_page_has_gone_but_not_when_it_is_idle_or_blinks(house, tmp_path):
    for name in "abc":
        house.admit(name)
    assert house.after(10_000) == "abc"
    house.kernels["b"].connections = house.kernels["c"].connections = 0
    assert house.after(60) == "abc"
    house.kernels["b"].connections = 1
    assert house.after(60) == "ab"
    house.kernels["b"].alive = False
    assert house.after(1) == "a"
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_page_of_the_course_gives_its_seat_back(house):
    house.admit("r", is_reader=True)
    assert (house.after(1), house.after(20)) == ("r", "")


def test_a_large_job_may_take_only_what_is_not_promised_to_others(house, monkeypatch):
    for name in "ab":
        house.admit(name)
    house.kernels["a"].held = 2 * VISITOR_BYTES + 9 * 10**8
    assert house.after(1) == "ab"
    assert house.door.try_to_enter(Seat("c")) == 1
    monkeypatch.setattr(memory, "_app_room", None)
    memory.keep_within(house.door.exchange.room_file("b"))
    assert memory.available_bytes() == VISITOR_BYTES
    with pytest.raises(MemoryError, match="in the app's budget until other visitors leave"):
        Experiment.preset("waveguide", m=91).image()


def test_beyond_the_budget_only_the_largest_kernel_ends(house, caplog):
    for name in "abc":
        house.admit(name)
    house.kernels["b"].held = 4 * 10**9
    assert house.after(1) == "ac"
    assert "4.0 GB, is ended" in caplog.text


def test_the_cache_is_filled_only_while_nobody_works(tmp_path, monkeypatch):
    runs = []

    class Run:
        def __init__(self, command, **_):
            self.status = None
            runs.append(self)

        def kill(self):
            self.status = -9

        def poll(self):
            return self.status

        wait = poll

    monkeypatch.setattr(filler.subprocess, "Popen", Run)
    monkeypatch.setenv("ROMLAB_CACHE_DIR", str(tmp_path))
    house = House(tmp_path, monkeypatch)
    house.after(1)
    assert not runs
    house.after(20)
    house.admit("a")
    house.after(20)
    house.kernels["a"].worked += 1
    house.after(1)
    house.after(20)
    assert [each.status for each in runs] == [-9, -9, None]
    runs[-1].status = 0
    house.admit("b")
    house.after(20)
    house.after(20)
    assert len(runs) == 3


def test_the_server_ends_although_jupyter_has_left_a_kernel_alive():
    program = """
import multiprocessing, time, types, voila.app
from romlab.cli.app.server import Voila
voila.app.Voila.stop = lambda self: None
server = Voila()
server.door = types.SimpleNamespace(filler=types.SimpleNamespace(give_way=lambda: None))
multiprocessing.get_context("spawn").Process(target=time.sleep, args=(120,)).start()
server.stop()
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0
