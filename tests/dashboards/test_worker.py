"""The worker when its threads fail, and where it may have none."""

import sys
import threading
from types import ModuleType, SimpleNamespace

import pytest
from controls import control, rom_image, settled
from IPython.core.events import EventManager, available_events
from ipywidgets import Widget

import romlab
from romlab.dashboards import DASHBOARDS
from romlab.dashboards.parts import ahead, foreground, status, worker
from romlab.dashboards.parts.status import Status
from romlab.dashboards.parts.worker import Worker
from romlab.quality.levels import decibels
from romlab.runtime import meter, threads
from romlab.runtime.progress import report

PATIENCE = 30


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(worker, "_BREATH", 0)
    monkeypatch.setattr(ahead, "_PAUSE", 0)


def line(fade=lambda: None):
    return Status(cancel=lambda: None, fade=fade)


def job(work=lambda: None):
    def run():
        work()
        yield lambda newest: None

    return run


def broken(*_):
    raise LookupError("shell_parent")


def refuse_threads(patch, name):
    start = threading.Thread.start

    def start_unless_refused(thread):
        if thread.name == name:
            raise RuntimeError("can't start new thread")
        start(thread)

    patch.setattr(threading.Thread, "start", start_unless_refused)


def outcome(work, shown, task):
    work.submit(task)
    assert work.wait(PATIENCE)
    return shown.state


# Failures


@pytest.mark.parametrize("background", ["0", "1"])
def test_widgets_that_cannot_be_updated_hang_nothing_and_are_reported(monkeypatch, caplog, background):
    """So it is in ipykernel 7.0."""
    monkeypatch.setenv("ROMLAB_BACKGROUND", background)
    shown = line(fade=broken)
    shown.message.observe(broken, "value")
    work = Worker(shown)
    assert outcome(work, shown, job()) == "error"
    assert "ROMLAB_BACKGROUND=0" in caplog.text
    assert "LookupError: shell_parent" in caplog.text
    shown.message.unobserve(broken, "value")
    assert outcome(work, shown, job()) == "ready"


def test_an_error_that_cannot_be_put_into_words_still_ends_the_work():
    class MuteError(Exception):
        __str__ = broken

    def fail():
        raise MuteError

    shown = line()
    assert outcome(Worker(shown), shown, job(fail)) == "error"
    assert "romlab-error" in shown.message.value


def test_a_worker_with_no_thread_says_so_and_the_next_request_recovers(monkeypatch):
    shown = line()
    work = Worker(shown)
    with monkeypatch.context() as patch:
        refuse_threads(patch, "romlab-worker")
        assert outcome(work, shown, job()) == "error"
    assert "refused to start a thread" in shown.message.value
    assert outcome(work, shown, job()) == "ready"


def test_progress_is_shown_though_the_ticker_gets_no_thread(monkeypatch, caplog):
    refuse_threads(monkeypatch, "romlab-status")
    monkeypatch.setattr(status, "_TICK", 0)
    shown = line()
    assert outcome(Worker(shown), shown, job(lambda: report("Testing", 0.5))) == "ready"
    assert shown.bar.value == 0.5
    assert caplog.text.count("refused romlab a thread") == 1


def test_the_work_outlives_a_ticker_that_fails(monkeypatch, caplog):
    monkeypatch.setattr(status, "_TICK", 0.001)
    shown = line(fade=broken)
    assert outcome(Worker(shown), shown, job(lambda: shown._ticker.join(PATIENCE))) == "ready"
    assert "could not show its progress" in caplog.text


def test_work_ahead_reports_its_failures_and_raises_none(monkeypatch, caplog):
    work = ahead.Ahead()
    work.start([lambda: int("a refused value"), broken])
    work.wait()
    assert [record.exc_info[0] for record in caplog.records] == [LookupError]
    refuse_threads(monkeypatch, "romlab-ahead")
    work.start([broken])
    work.wait()
    assert "a thread to work ahead" in caplog.text


# No background thread


def test_colab_gets_no_background_thread_unless_it_is_asked_for(monkeypatch):
    monkeypatch.delenv("ROMLAB_BACKGROUND", raising=False)
    assert threads.background_allowed()
    monkeypatch.setitem(sys.modules, "google.colab", ModuleType("google.colab"))
    assert not threads.background_allowed()
    monkeypatch.setenv("ROMLAB_BACKGROUND", "1")
    assert threads.background_allowed()
    monkeypatch.setenv("ROMLAB_BACKGROUND", "off")
    with pytest.raises(ValueError, match="Set it to 0 or 1"):
        threads.background_allowed()


@pytest.fixture
def end_message(monkeypatch):
    """Forbid background threads, and give a function that ends a message as a kernel does. A drag has a phase."""
    monkeypatch.setenv("ROMLAB_BACKGROUND", "0")
    data = {"method": "custom"}
    kernel = SimpleNamespace(get_parent=lambda: {"content": {"data": data}})
    shell = SimpleNamespace(kernel=kernel)
    shell.events = EventManager(shell, available_events)
    monkeypatch.setattr(foreground, "get_ipython", lambda: shell)
    monkeypatch.setattr(foreground, "_postponed", foreground.deque())

    def end(**content):
        data["content"] = content
        shell.events.trigger("post_execute")

    return end


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_dashboard_updates_its_widgets_from_the_main_thread_alone(tiny, kept, end_message, monkeypatch, name):
    senders, notify = set(), Widget.notify_change

    def noted(widget, change):
        senders.add(threading.current_thread())
        notify(widget, change)

    monkeypatch.setattr(Widget, "notify_change", noted)
    monkeypatch.setattr(status, "_TICK", 0)
    dashboard = kept(tiny.dashboard(name))
    assert dashboard.status.state == "idle"
    end_message()
    assert dashboard.status.state == "ready", dashboard.status.message.value
    assert senders == {threading.main_thread()}
    assert dashboard.status.stop.layout.display == "none"


def test_several_changes_and_a_whole_drag_are_computed_once(tiny, kept, end_message):
    seen = []
    dashboard = kept(romlab.live(lambda exp: seen.append((exp.m, exp.tau)) or "seen", tiny))
    tiny.update(m=5, tau=0.25)
    end_message()
    for tiny.m in (6, 7, 8):
        end_message(phase="move")
    end_message(phase="end")
    assert seen == [(5, 0.25), (8, 0.25)]
    assert dashboard.status.state == "ready"


def test_wait_does_the_work_in_a_script(tiny, board, monkeypatch):
    monkeypatch.setenv("ROMLAB_BACKGROUND", "0")
    dashboard = board()
    control(dashboard, "m").value = 6
    assert settled(dashboard).image.view.field.equals(decibels(rom_image(tiny)))
    assert dashboard.ahead._thread is None


def test_a_job_may_ask_for_the_next_one(end_message):
    """Autofocus does."""
    shown, order = line(), []
    work = Worker(shown)

    def first():
        work.submit(job(lambda: order.append("second")))
        end_message()
        order.append("first")

    work.submit(job(first))
    end_message()
    assert (order, shown.state) == (["first", "second"], "ready")


def test_an_interrupt_cancels_the_work_and_stops_a_waiting_cell(end_message):
    def interrupt():
        raise KeyboardInterrupt

    shown = line()
    work = Worker(shown)
    work.submit(job(interrupt))
    end_message()
    assert shown.state == "cancelled"
    assert outcome(work, shown, job()) == "ready"
    with pytest.raises(KeyboardInterrupt):
        outcome(work, shown, job(interrupt))
    assert (shown.state, work.wait(0)) == ("cancelled", True)


def test_only_the_working_thread_shows_progress(end_message, monkeypatch):
    monkeypatch.setattr(status, "_TICK", 0)
    shown = line()
    shown.working("Testing", 0.25)
    with threads.meanwhile(lambda: shown.working("Helping", 0.75)):
        pass
    assert shown.bar.value == 0.25
    assert "Testing… Interrupt the kernel to stop." in shown.message.value


def test_a_cells_own_bar_is_moved_by_the_main_thread_alone(monkeypatch):
    monkeypatch.setenv("ROMLAB_BACKGROUND", "0")
    monkeypatch.setattr(meter, "PATIENCE", 0)
    monkeypatch.setattr(meter, "_TICK", 0)
    calls = []

    def note(text="closed"):
        calls.append((text, threading.current_thread().name))

    monkeypatch.setattr(meter, "_bar", lambda: SimpleNamespace(total=100, set_description_str=note, close=note))
    with meter.metered():
        report("Imaging")
        with threads.meanwhile(lambda: report("Helping")):
            pass
    assert calls == [("Imaging", "MainThread"), ("closed", "MainThread")]
