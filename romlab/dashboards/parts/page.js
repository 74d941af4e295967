// What a dashboard needs of the browser beyond its widgets: enlarging, dragging, pointing, and the page's address.

const DRAG_START = 4; // pixels
const DRAG_INTERVAL = 50; // milliseconds between reports
const REPEAT_INTERVAL = 100; // milliseconds
const INTERACTIVE = ".romlab-clickable, .romlab-draggable, .romlab-pointable"; // a click on these does not enlarge
const OWN_KEYS = /^(voila-|theme$|token$)/; // in the address, but not romlab's

function render({ model, el }) {
  const stop = new AbortController();
  const mine = (event) => event.target.closest?.(".romlab") === el.closest(".romlab");
  const on = (name, action) =>
    document.addEventListener(name, (event) => mine(event) && action(event), { signal: stop.signal, capture: true });

  on("click", ({ target }) => {
    const panel = target.closest(".romlab-panel");
    const busy = panel?.matches(INTERACTIVE) && !target.closest(".romlab-heading");
    if (panel && !busy && panel.classList.toggle("romlab-enlarged")) {
      setTimeout(() => panel.scrollIntoView({ block: "nearest" }), 100);
    }
  });
  on("keydown", ({ key }) => {
    if (key !== "Escape") return;
    for (const panel of el.closest(".romlab").querySelectorAll(".romlab-enlarged")) {
      panel.classList.remove("romlab-enlarged");
    }
  });
  on("focusin", ({ target }) => {
    const label = target.matches(".noUi-handle") && target.closest(".widget-slider").querySelector(".widget-label");
    if (label) target.setAttribute("aria-label", label.textContent);
  });

  const slide = (sliding) => {
    if (model.get("sliding") === sliding) return;
    model.set("sliding", sliding);
    model.save_changes();
  };
  // A slider reports its moves only once the kernel has heard that it is held. A move made before then would be lost
  // until the pointer moved again, so a held slider that has moved repeats its place. Only a new value is sent.
  let repeating;
  on("pointerdown", ({ target }) => {
    const held = target.closest(".romlab-live .slider-container")?.querySelector(".noUi-target")?.noUiSlider;
    if (!held) return;
    const start = held.get();
    clearInterval(repeating);
    repeating = setInterval(() => held.get() !== start && held.set(held.get(), false), REPEAT_INTERVAL);
    slide(true);
  });
  const release = () => {
    clearInterval(repeating);
    slide(false);
  };
  for (const name of ["pointerup", "pointercancel"]) {
    document.addEventListener(name, release, { signal: stop.signal, capture: true });
  }

  on("pointerdown", (down) => {
    const frame = down.target.closest(".romlab-draggable .bqplot")?.querySelector(".plotarea_events");
    if (!frame || down.button) return;
    down.preventDefault();
    const box = frame.getBoundingClientRect();
    const place = (event) => [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    const send = (phase, event) => model.send({ phase, start: place(down), end: place(event) });
    const dragging = new AbortController();
    let moved = false;
    let last = 0;
    const move = (event) => {
      moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > DRAG_START;
      if (moved && event.timeStamp - last > DRAG_INTERVAL) {
        last = event.timeStamp;
        send("move", event);
      }
    };
    const finish = (event) => {
      dragging.abort();
      send(event.type === "pointercancel" ? "cancel" : moved ? "end" : "click", event);
    };
    for (const [name, action] of [["pointermove", move], ["pointerup", finish], ["pointercancel", finish]]) {
      document.addEventListener(name, action, { signal: dragging.signal, capture: true });
    }
  });

  let pointed; // the newest place, while it waits to be reported
  const point = (event) => {
    const frame = event.target.closest(".romlab-pointable .bqplot")?.querySelector(".plotarea_events");
    if (!frame) return;
    const box = frame.getBoundingClientRect();
    const place = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    if (!place.every((share) => share >= 0 && share <= 1)) return;
    if (!pointed) {
      setTimeout(() => {
        if (!stop.signal.aborted) model.send({ point: pointed });
        pointed = undefined;
      }, DRAG_INTERVAL);
    }
    pointed = place;
  };
  on("pointermove", point);
  on("pointerdown", point); // a finger does not hover

  const address = () => {
    if (!model.get("address")) return;
    const kept = [...new URLSearchParams(location.search)].filter(([key]) => OWN_KEYS.test(key));
    const rest = kept.length ? `&${new URLSearchParams(kept)}` : "";
    history.replaceState(history.state, "", `?${model.get("address")}${rest}`);
  };
  let waiting; // browsers limit how often the address may change
  model.on("change:address", () => {
    clearTimeout(waiting);
    waiting = setTimeout(address, 300);
  });
  address();

  watchConnection(model, el, stop.signal); // from connection.js
  model.send({ shown: true });
  return () => {
    clearTimeout(waiting);
    clearInterval(repeating);
    stop.abort();
  };
}

export default { render };
