// Shows the precomputed state that the controls point to. drawing.py says what a state holds.
// Headings, notes, findings and equations come as HTML in which Python has escaped all text. The rest is set as text.
"use strict";

const byId = (id) => document.getElementById(id);
const lesson = JSON.parse(byId("lesson").textContent);
const pieces = JSON.parse(byId("pieces").textContent);

// A piece refers only to earlier ones. Equal parts thus become one object, and === tells that nothing has changed.
function resolved(value) {
  if (Array.isArray(value)) return value.map(resolved);
  return value?.piece === undefined ? value : pieces[value.piece];
}
for (const piece of pieces) {
  for (const name of Object.keys(piece)) piece[name] = resolved(piece[name]);
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function svgElement(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const percent = (place) => `${(100 * place) / lesson.full}%`;

// Controls. Each has its `input`, a way to `get` and `set` the index of its step, and a `box` that holds its label.

function makeControl(slider) {
  const readout = element("output", { ariaHidden: "true" });
  let input, get, set, parts;
  if (slider.kind === "checkbox") {
    input = element("input", { type: "checkbox" });
    get = () => Number(input.checked);
    set = (index) => (input.checked = index === 1);
    parts = [input, slider.label];
  } else if (slider.kind === "menu") {
    input = element("select", {}, ...slider.steps.map((text) => element("option", {}, text)));
    get = () => input.selectedIndex;
    set = (index) => (input.selectedIndex = index);
    parts = [element("span", {}, slider.label), input];
  } else {
    input = element("input", { type: "range", min: 0, max: slider.steps.length - 1, step: 1 });
    get = () => input.valueAsNumber;
    set = (index) => (input.value = index);
    readout.style.minWidth = `${Math.max(...slider.steps.map((text) => text.length)) + 1}ch`;
    parts = [element("span", {}, slider.label), input, readout];
  }
  Object.assign(input, { name: slider.name, autocomplete: "off", ariaLabel: slider.label });
  input.addEventListener("input", show);
  const box = element("label", { className: slider.kind }, ...parts);
  box.classList.toggle("answer", slider.isAnswer);
  set(slider.opening);
  return { slider, input, readout, box, get, set };
}

const controls = lesson.sliders.map(makeControl);
byId("controls").append(...controls.map((control) => control.box));

function presentState() {
  let index = 0;
  for (const { slider, get } of controls) index = index * slider.steps.length + get();
  return pieces[lesson.states[index]];
}

// Panels.

function linesLayer(lines, clipped) {
  const layer = svgElement("svg", { viewBox: `0 0 ${lesson.full} ${lesson.full}`, preserveAspectRatio: "none" });
  layer.style.overflow = clipped ? "hidden" : "visible";
  for (const line of lines.filter((line) => line.clipped === clipped)) {
    const stroke = { stroke: line.colour, opacity: line.opacity, fill: line.filled ? line.colour : "none" };
    const dashes = line.dashed ? "10 10" : "none";
    layer.append(svgElement("path", { ...stroke, d: line.path, "stroke-width": line.width, "stroke-dasharray": dashes }));
    if (line.dots) {
      // A very short stroke with round ends stays a circle, however the layer is stretched.
      const dots = line.path.replace(/[ML]([^ML]+)/g, "M$1h1");
      layer.append(svgElement("path", { ...stroke, d: dots, "stroke-width": line.dots, "stroke-linecap": "round" }));
    }
  }
  return layer;
}

function axisParts(axis, direction) {
  const parts = [element("span", { className: `axis-label ${direction}` }, axis.label)];
  for (const [place, text] of axis.ticks) {
    const tick = element("span", { className: `tick ${direction}` }, text);
    tick.style[direction === "x" ? "left" : "top"] = percent(place);
    parts.push(tick);
  }
  return parts;
}

function labelOf({ x, y, text, colour }) {
  const label = element("span", { className: "label" }, text);
  Object.assign(label.style, { left: percent(x), top: percent(y), color: colour });
  return label;
}

function imageOf(picture) {
  return element("img", { src: `data:image/png;base64,${picture.png}`, alt: "", decoding: "sync" });
}

function drawPanel(panel, overlay) {
  const heading = element("figcaption", { innerHTML: overlay.heading });
  const inside = element("div", { className: "inside" });
  if (panel.picture) {
    const image = imageOf(panel.picture);
    const [left, top, width, height] = panel.box.map(percent);
    Object.assign(image.style, { left, top, width, height });
    inside.style.background = panel.background;
    inside.append(image);
  }
  inside.append(linesLayer(overlay.lines, true), ...overlay.labels.map(labelOf));
  const axes = [...axisParts(panel.axes.x, "x"), ...axisParts(panel.axes.y, "y")];
  const frame = element("div", { className: "frame" }, inside, linesLayer(overlay.lines, false), ...axes);
  const names = [heading.querySelector("b").textContent, ...overlay.labels.map((label) => label.text)];
  frame.setAttribute("role", "img");
  frame.setAttribute("aria-label", names.join(", "));
  frame.classList.toggle("keeps-aspect", panel.keepsAspect);
  frame.style.setProperty("--aspect", panel.aspect);
  const figure = element("figure", { className: "panel" }, heading, frame);
  figure.dataset.name = panel.name;
  figure.classList.toggle("answer", panel.isAnswer);
  return figure;
}

// The page.

let hiding = lesson.hiding;
let enlarged = null; // the name of a panel
let drawn = new Map(); // for each place on the page, the element there and the pieces that it was made from
let newest = 0;

function drawBlocks(blocks) {
  const next = new Map();
  function kept(place, piece, overlay, draw) {
    const old = drawn.get(place);
    const isSame = old?.piece === piece && old.overlay === overlay;
    next.set(place, isSame ? old : { piece, overlay, node: draw() });
    return next.get(place).node;
  }
  const rows = blocks.map((block, row) => {
    if (block.equation) {
      return { style: "equation", nodes: [kept(row, block, null, () => element("p", { innerHTML: block.equation }))] };
    }
    if (block.figures) {
      const draw = (figure) => Object.assign(imageOf(figure), { alt: "A figure" });
      return { style: "figures", nodes: block.figures.map((each, k) => kept(`${row} ${k}`, each, null, () => draw(each))) };
    }
    const nodes = block.panels.map((panel, column) => {
      const overlay = (hiding && panel.hidden) || panel.shown;
      return kept(`${row} ${column}`, panel, overlay, () => drawPanel(panel, overlay));
    });
    return { style: block.style, nodes };
  });
  return { rows, next };
}

// Leaves in place the children that stay, so that they keep the keyboard's focus and are not painted again.
function setChildren(parent, nodes) {
  while (parent.children.length > nodes.length) parent.lastElementChild.remove();
  nodes.forEach((node, index) => {
    const old = parent.children[index];
    if (!old) parent.append(node);
    else if (old !== node) old.replaceWith(node);
  });
}

async function show() {
  const request = ++newest;
  for (const { slider, input, readout, get } of controls) {
    readout.value = slider.steps[get()];
    if (slider.kind === "range") input.setAttribute("aria-valuetext", slider.steps[get()]);
  }
  const state = presentState();
  const failed = state.error !== undefined;
  if (!failed) {
    // The new pictures are decoded first. So nothing flickers, and the words never stand beside an old picture.
    const { rows, next } = drawBlocks(state.blocks);
    const fresh = rows.flatMap((row) => row.nodes).filter((node) => !node.isConnected);
    const images = fresh.flatMap((node) => (node.matches("img") ? [node] : [...node.querySelectorAll("img")]));
    await Promise.allSettled(images.map((image) => image.decode()));
    if (request !== newest) return;
    drawn = next;
    const boxes = rows.map(({ style, nodes }, row) => {
      const box = byId("plots").children[row] ?? element("div");
      box.className = style;
      setChildren(box, nodes);
      return box;
    });
    setChildren(byId("plots"), boxes);
    markEnlarged();
  }
  controls.forEach(({ box }, index) => box.classList.toggle("idle", Boolean(state.idle?.[index])));
  document.body.classList.toggle("hiding", hiding);
  document.body.classList.toggle("failed", failed);
  byId("hide").setAttribute("aria-pressed", hiding);
  byId("error").hidden = !failed;
  byId("error").textContent = failed ? `This state could not be computed. ${state.error}` : "";
  byId("finding").innerHTML = state.finding ?? "";
  byId("note").innerHTML = state.note ?? "";
  byId("settings").textContent = state.settings ?? "";
  document.body.dataset.state = controls.map((control) => control.get()).join(" ");
}

function markEnlarged() {
  for (const panel of document.querySelectorAll(".panel")) {
    const isEnlarged = panel.dataset.name === enlarged;
    panel.classList.toggle("enlarged", isEnlarged);
    panel.querySelector("button").setAttribute("aria-pressed", isEnlarged);
  }
}

byId("plots").addEventListener("click", ({ target }) => {
  const panel = target.closest(".panel");
  if (!panel) return;
  enlarged = enlarged === panel.dataset.name ? null : panel.dataset.name;
  markEnlarged();
  panel.scrollIntoView({ block: "nearest" });
});
document.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  enlarged = null;
  markEnlarged();
});
byId("hide").addEventListener("click", () => {
  hiding = !hiding;
  show();
});
byId("reset").addEventListener("click", () => {
  for (const { slider, set } of controls) set(slider.opening);
  enlarged = null;
  show();
});

// A site that embeds the page can fit its iframe to this height. The panels then must not follow the iframe's height.
if (window.parent !== window) {
  document.body.classList.add("embedded");
  const tellHeight = () => window.parent.postMessage({ romlabHeight: Math.ceil(document.body.getBoundingClientRect().height) }, "*");
  new ResizeObserver(tellHeight).observe(document.body);
}

show();
