"""Work that the kernel's own thread does, where a background thread must not update widgets, as on Colab.

The work cannot start where it is asked for. The dashboard may be half built, it holds locks, and one move may change
several traits in turn. So the work waits until the cell, or the message from the browser, has been dealt with. IPython
announces the end of both as the event `post_execute`. The kernel still counts as busy then, with three benefits:

- The updates are sent in answer to the browser's request, as those of `ipywidgets.interact` are.
- An interrupt reaches the work.
- A dragged slider builds up no queue, since ipywidgets holds back all but its newest value until the kernel is idle.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from IPython import get_ipython

Work = Callable[[], None]

_postponed: deque[Work] = deque()


def postpone(work: Work) -> None:
    """Queue `work`, to be called when the present cell or message from the browser has been dealt with.

    Work that is queued already is not added again. Without IPython nothing is queued, and the caller must do the work.
    """
    shell = get_ipython()
    if shell is None:
        return
    if work not in _postponed:
        _postponed.append(work)
    shell.events.register("post_execute", _catch_up)  # IPython ignores a function that it already has
    loop = getattr(_kernel(), "io_loop", None)
    if loop is not None:
        loop.add_callback(_catch_up)  # for a change that neither a cell nor a message made, but a user's timer, say


def _catch_up() -> None:
    """Call the functions that `postpone` has queued, unless the user is in the middle of dragging a shape.

    A KeyboardInterrupt ends only the function that is running, whose own dashboard shows that it was cancelled.
    """
    if _is_amid_a_drag():
        return
    while _postponed:
        with suppress(KeyboardInterrupt):
            _postponed.popleft()()


def _is_amid_a_drag() -> bool:
    """Whether the latest message is one of page.js, and says that the pointer is dragging a shape in a panel.

    The browser sends twenty of these a second, and does not wait for the kernel. Work on each would fall ever further
    behind, so the work waits for the message that ends the drag.
    """
    kernel = _kernel()
    if kernel is None:
        return False
    match kernel.get_parent():
        case {"content": {"data": {"method": "custom", "content": {"phase": "move"}}}}:
            return True
    return False


def _kernel() -> Any:
    """The IPython kernel that runs this code, or None outside one."""
    return getattr(get_ipython(), "kernel", None)
