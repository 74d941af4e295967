// The film of one shot: the wave, and beside it the trace, on an axis that lines each echo up with its depth.

const INTERVAL = 90; // milliseconds a frame
const HOLD = 25; // frames for which the end stays
const REST = 700; // milliseconds after a key or a drag, in which the processor belongs to the images
const [GHOST, ECHO] = ["#e8710a", "#2f7ed8"];

function render({ model, el }) {
  el.innerHTML = `<canvas role="img" aria-label="A film of the wave, and of the trace that its sensor records"></canvas>
    <div><p></p><button class="jupyter-button" title="Stop or start the film">Pause</button></div>`;
  const [canvas, caption, button] = ["canvas", "p", "button"].map((name) => el.querySelector(name));
  const still = document.createElement("canvas");
  let [frame, playing, visible, touched] = [0, true, true, -REST];

  function wave(film, index) {
    const [columns, rows] = ([still.width, still.height] = film.shape);
    const view = model.get("frames");
    const levels = new Uint8Array(view.buffer, view.byteOffset + index * columns * rows, columns * rows);
    const picture = new ImageData(columns, rows);
    levels.forEach((level, pixel) => picture.data.set(film.palette[level], 4 * pixel));
    still.getContext("2d").putImageData(picture, 0, 0);
    return still;
  }

  function draw() {
    const film = model.get("film");
    const width = canvas.clientWidth;
    if (!film.times || !width || model.get("frames").byteLength !== film.times.length * film.shape[0] * film.shape[1]) return;
    const index = Math.min(frame, film.times.length - 1);
    const [now, [left, right, bottom]] = [film.times[index], film.extent];
    const unit = Math.min((0.6 * width) / (right - left), (0.42 * innerHeight) / bottom);
    const [top, edge, ratio] = [22, unit * (right - left), devicePixelRatio];
    [canvas.width, canvas.height] = [width * ratio, (top + unit * bottom + 4) * ratio];
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    const ink = getComputedStyle(el).color;
    const at = ([x, z]) => [(x - left) * unit, top + z * unit];
    const line = (points, colour, thickness, dashes = []) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: thickness, lineCap: "round" }).setLineDash(dashes);
      pen.beginPath();
      for (const point of points.length > 1 ? points : [points[0], points[0]]) pen.lineTo(...point);
      pen.stroke();
    };
    const write = (text, x, y, colour, align) => {
      Object.assign(pen, { fillStyle: colour, textAlign: align, font: "bold 12px sans-serif" }).fillText(text, x, y);
    };

    pen.drawImage(wave(film, index), 0, top, edge, unit * bottom);
    for (const points of [...film.boundary, ...film.outlines]) line(points.map(at), "#444", 3);
    for (const x of film.sensors) write("▼", at([x, 0])[0], top - 2, x === film.firing ? GHOST : ECHO, "center");

    const axis = edge + 0.3 * Math.min(width - edge, edge);
    const heard = film.trace.filter(([time]) => time <= now);
    line([[axis, top], [axis, top + unit * bottom]], "#8888", 1);
    if (heard.length) line(heard.map(([time, value]) => [axis + 0.8 * (axis - edge) * value, at([0, time / 2])[1]]), ink, 1.5);
    write("what it hears ↓", edge + 10, top - 6, ink, "left");
    for (const { time, name, ghost, outline } of film.echoes.filter(({ time }) => time < now)) {
      const [colour, y] = [ghost ? GHOST : ECHO, at([0, time / 2])[1]];
      line([at(outline[0]), [width, y]], colour, ghost ? 2.5 : 1, [6, 6]);
      write(name, Math.min(width, 2 * edge), y - 8, colour, "right");
      if (ghost) write("migration draws a ghost here", at(outline[0])[0], y - 8, colour, "left");
    }
    const words = film.captions.findLast(([time]) => time <= now)?.[1] ?? "";
    if (caption.textContent !== words) caption.textContent = words;
  }

  const timer = setInterval(() => {
    const count = model.get("film").times?.length;
    if (!count || !playing || !visible || performance.now() - touched < REST) return;
    frame = (frame + 1) % (count + HOLD);
    if (frame < count) draw();
  }, INTERVAL);
  button.onclick = () => (button.textContent = (playing = !playing) ? "Pause" : "Play");
  model.on("change:film", draw);
  const stop = new AbortController();
  const touch = (event) => (event.buttons || event.key) && (touched = performance.now());
  for (const name of ["keydown", "pointermove"]) document.addEventListener(name, touch, { signal: stop.signal, capture: true });
  const watchers = [new IntersectionObserver((seen) => (visible = seen.at(-1).isIntersecting)), new ResizeObserver(() => requestAnimationFrame(draw))];
  for (const watcher of watchers) watcher.observe(el);
  return () => {
    clearInterval(timer);
    stop.abort();
    for (const watcher of watchers) watcher.disconnect();
  };
}

export default { render };
