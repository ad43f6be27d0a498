// The dashboard's scrolling traces, and the trails in its scene.
import { button, element, formatNumber, freshContext, option } from "../../scene/static/common.js";
import { strokeLine, ticks } from "../../scene/static/common.js";

const MOST_TRAIL_POINTS = 40000;

export class Traces {
  constructor({ traces, traceMenu, mostTraces, window: span }, onchange) {
    Object.assign(this, { span, mostTraces, onchange, time: 0 });
    this.strips = new Map(); // name -> { until, lines: id -> [[time, value, colour], ...] }
    const groups = Object.entries(traceMenu).map(([label, names]) =>
      element("optgroup", { label }, ...names.map((name) => option(name))),
    );
    this.picker = element("select", { "aria-label": "Variable to trace" }, ...groups);
    const add = button("Add", () => this.pick([...this.strips.keys(), this.picker.value]), {
      "aria-label": "Add trace",
    });
    add.disabled = !groups.length;
    this.chips = element("div", { class: "chips" });
    this.canvas = element("canvas", { role: "img" });
    this.stage = element("div", { class: "stage" }, this.canvas);
    const head = element("div", { class: "head" }, this.chips, this.picker, add);
    this.node = element("section", { class: "traces", "aria-label": "Traces" }, head, this.stage);
    if (traces.length) this.picker.value = traces[0];
    this.list(traces);
    new ResizeObserver(() => this.draw()).observe(this.stage);
  }

  list(names) {
    const kept = [...new Set(names)].slice(-this.mostTraces);
    const strip = (name) => this.strips.get(name) ?? { until: null, lines: new Map() };
    this.strips = new Map(kept.map((name) => [name, strip(name)]));
    const without = (name) => kept.filter((other) => other !== name);
    const chip = (name) =>
      button(`${name.split(".").at(-1)} ×`, () => this.pick(without(name)), {
        "aria-label": `Remove trace ${name}`,
      });
    this.chips.replaceChildren(...kept.map(chip));
    this.canvas.setAttribute("aria-label", `${kept.join(", ")} against time`);
  }

  pick(names) {
    this.list(names);
    this.picker.focus();
    this.onchange();
  }

  /** For each trace, the time up to which it is known here. */
  wanted() {
    return Object.fromEntries([...this.strips].map(([name, { until }]) => [name, until]));
  }

  update({ time, traces, selected }) {
    Object.assign(this, { time, selected });
    for (const [name, strip] of this.strips) {
      if (!Object.hasOwn(traces, name)) continue;
      strip.until = time;
      for (const { id, points } of traces[name]) {
        const older = (strip.lines.get(id) ?? []).filter(([when]) => when < points[0][0]);
        strip.lines.set(id, thinned(older, points, this.span / 600));
      }
      for (const [id, points] of strip.lines) {
        const inside = within(points, time - this.span, time);
        if (inside.length) strip.lines.set(id, inside);
        else strip.lines.delete(id);
      }
    }
    this.draw();
  }

  setTheme(theme) {
    this.theme = theme;
    this.draw();
  }

  draw() {
    const [width, height] = [this.stage.clientWidth, this.stage.clientHeight];
    if (!this.theme || width < 100) return;
    const context = freshContext(this.canvas, width, height);
    const start = Math.max(0, this.time - this.span);
    const [left, right, each] = [54, width - 14, (height - 16) / this.strips.size];
    const toX = (time) => left + ((time - start) / this.span) * (right - left);
    const times = ticks(start, start + this.span, width / 90);
    context.textBaseline = "middle";
    [...this.strips].forEach(([name, { lines }], i) => {
      const box = { left, right, top: 2 + i * each, bottom: (i + 1) * each - 5 };
      this.drawStrip(context, name, lines, box, toX, times);
    });
    context.textAlign = "center";
    context.fillStyle = this.theme.faint;
    for (const time of this.strips.size ? times : []) {
      context.fillText(formatNumber(time, 9), toX(time), height - 10);
    }
    if (this.strips.size) context.fillText("time", 18, height - 10);
  }

  drawStrip(context, name, lines, { left, right, top, bottom }, toX, times) {
    let [low, high] = [Infinity, -Infinity];
    for (const points of lines.values()) {
      for (const [, value] of points) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (low > high) low = high = 0;
    const flat = high - low <= 1e-9 * Math.abs(high);
    const margin = flat ? Math.abs(high) / 10 || 1 : (high - low) / 12;
    const headroom = (high - low) * Math.min(14 / (bottom - top), 0.3); // for the name
    [low, high] = [low - margin, high + margin + headroom];
    const toY = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    Object.assign(context, { strokeStyle: this.theme.grid, fillStyle: this.theme.faint });
    Object.assign(context, { lineWidth: 1, textAlign: "right" });
    for (const value of ticks(low, high, Math.max(3, (bottom - top) / 32))) {
      strokeLine(context, left, toY(value), right, toY(value));
      context.fillText(formatNumber(value, 7), left - 5, Math.max(toY(value), 7), left - 8);
    }
    for (const time of times) strokeLine(context, toX(time), top, toX(time), bottom);
    context.strokeStyle = this.theme.rail;
    context.strokeRect(left + 0.5, top + 0.5, right - left, bottom - top);
    context.save();
    context.beginPath();
    context.rect(left, top, right - left + 5, bottom - top);
    context.clip();
    for (const [id, points] of lines) {
      const lead = id === this.selected || lines.size === 1;
      Object.assign(context, { lineWidth: lead ? 2 : 1, globalAlpha: lead ? 1 : 0.6 });
      context.beginPath();
      points.forEach(([time, value, color], i) => {
        context.lineTo(toX(time), toY(value));
        if (color === points[i - 1]?.[2]) return;
        context.stroke();
        context.strokeStyle = context.fillStyle = color;
        context.beginPath();
        context.moveTo(toX(time), toY(value));
      });
      context.stroke();
      context.beginPath();
      context.arc(toX(points.at(-1)[0]), toY(points.at(-1)[1]), lead ? 3 : 1.5, 0, 2 * Math.PI);
      context.fill();
    }
    context.restore();
    Object.assign(context, { fillStyle: this.theme.ink, strokeStyle: this.theme.paper });
    Object.assign(context, { textAlign: "left", lineWidth: 4 });
    context.strokeText(name, left + 6, top + 11);
    context.fillText(name, left + 6, top + 11);
  }
}

/** The part of a line between two times. */
function within(points, start, end) {
  const line = points.filter(([when], i) => when <= end && (points[i + 1]?.[0] ?? when) >= start);
  if (line.length > 1 && line[0][0] < start) {
    const [[t0, v0, color], [t1, v1]] = line;
    line[0] = [start, v0 + ((v1 - v0) * (start - t0)) / (t1 - t0), color];
  }
  return line;
}

/** Appends the points, less those that are close together on a line that does not turn back. */
function thinned(line, points, gap) {
  for (const point of points) {
    const [a, b] = [line.at(-2), line.at(-1)];
    const idle = a && point[0] - a[0] < gap && a[2] === b[2] && a[0] < b[0] && b[0] < point[0];
    if (idle && (b[1] - a[1]) * (point[1] - b[1]) >= 0) line.pop();
    line.push(point);
  }
  return line;
}

/** Where each component was in the frames seen so far. */
export class Trails {
  constructor() {
    this.paths = new Map(); // id -> [[time, x, y, tint, jumped], ...]
  }

  update(frame, { trail, bounds: [x0, x1, y0, y1] }) {
    const before = this.paths;
    Object.assign(this, { frame, paths: new Map() });
    if (!trail) return;
    const most = Math.max(20, MOST_TRAIL_POINTS / Math.max(before.size, 1));
    for (const { count, id, x, y, tint } of frame.layers) {
      for (let row = 0; row < count; row++) {
        const path = before.get(id[row]) ?? [];
        while (path.at(-1)?.[0] >= frame.time) path.pop();
        while (path[0]?.[0] < frame.time - trail || path.length > most) path.shift();
        const [, lastX, lastY] = path.at(-1) ?? [];
        // Frames do not tell of jumps, but nothing else crosses half the scene between two.
        const far = Math.hypot(x[row] - lastX, y[row] - lastY) > Math.max(x1 - x0, y1 - y0) / 2;
        path.push([frame.time, x[row], y[row], tint[row], far]);
        this.paths.set(id[row], path);
      }
    }
  }

  trail(layer, row) {
    return this.paths.get(this.frame.layers[layer].id[row]).flatMap((point) => point.slice(1));
  }
}
