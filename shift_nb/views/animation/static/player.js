// Plays a recorded run, as keyframes.py packs it. It needs no kernel and no network.
import { clamp, element, formatClock, labelled, playButton, setText } from "../../scene/static/common.js";
import { speedMenu, unpack, watchTheme } from "../../scene/static/common.js";
import { SceneView } from "../../scene/static/scene.js";

/** A series of keys for each component of a type, joined by straight lines or by steps. */
class Channel {
  constructor({ starts, times, columns, stepped, errors }) {
    Object.assign(this, { stepped, errors, starts: unpack(starts), times: unpack(times) });
    this.columns = Object.fromEntries(Object.entries(columns).map(([k, v]) => [k, unpack(v)]));
  }

  /** A component's last key at or before `time`; its first if there is none. */
  key(component, time) {
    let [low, high] = [this.starts[component], this.starts[component + 1] - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.times[middle] <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  value(column, component, time) {
    const [key, values] = [this.key(component, time), this.columns[column]];
    const last = key + 1 === this.starts[component + 1];
    if (this.stepped || last || time <= this.times[key]) return values[key];
    const share = (time - this.times[key]) / (this.times[key + 1] - this.times[key]);
    return values[key] + share * (values[key + 1] - values[key]);
  }
}

/** The history of one type, and its layer of the current frame. */
class RecordedLayer {
  constructor({ ids, born, gone, channels }) {
    Object.assign(this, { ids: unpack(ids), born: unpack(born), gone: unpack(gone) });
    this.channels = new Map();
    for (const channel of channels.map((packed) => new Channel(packed))) {
      for (const column of Object.keys(channel.columns)) this.channels.set(column, channel);
    }
    this.drawn = [...this.channels.keys()].filter((column) => !column.startsWith("."));
    for (const column of ["id", "component", ...this.drawn]) {
      this[column] = new Float64Array(this.ids.length);
    }
  }

  has(column) {
    return this.channels.has(column);
  }

  seek(time) {
    this.time = time;
    this.count = 0;
    for (let component = 0; component < this.ids.length; component++) {
      if (time < this.born[component] || time >= this.gone[component]) continue;
      this.id[this.count] = this.ids[component];
      this.component[this.count++] = component;
    }
    for (const column of this.drawn) {
      const [channel, values] = [this.channels.get(column), this[column]];
      for (let row = 0; row < this.count; row++) {
        values[row] = channel.value(column, this.component[row], time);
      }
    }
  }

  /** A value for the reader, without the digits that thinning has spoilt. */
  read(column, row) {
    const channel = this.channels.get(column);
    const component = this.component[row];
    const value = channel.value(column, component, this.time);
    const constant = channel.starts[component + 1] - channel.starts[component] === 1;
    if (channel.stepped || constant || !channel.errors[column]) return value;
    const unit = 10 ** Math.ceil(Math.log10(channel.errors[column]));
    return Math.round(value / unit) * unit;
  }

  trail(row, since) {
    const component = this.component[row];
    const motion = this.channels.get("x");
    const { times, columns } = motion;
    const from = Math.max(since, this.born[component]);
    const at = (column, time) => this.channels.get(column).value(column, component, time);
    const points = [at("x", from), at("y", from), at("tint", from), false];
    const last = motion.key(component, this.time);
    for (let key = motion.key(component, from) + 1; key <= last; key++) {
      const jumped = times[key] === times[key - 1];
      points.push(columns.x[key], columns.y[key], at("tint", times[key]), jumped);
    }
    points.push(this.x[row], this.y[row], this.tint[row], false);
    return points;
  }
}

export function startPlayer(root, { spec, data, start, duration, edges, note, ...recording }) {
  const layers = recording.layers.map((packed) => new RecordedLayer(packed));
  const [ends, spans] = [unpack(edges.ends), unpack(edges.spans)];
  const view = new SceneView(spec, { trail: (i, row, since) => layers[i].trail(row, since) });
  let time = 0; // since `start`
  let request = null;

  const play = playButton(() => (request === null ? resume() : pause()));
  const speed = speedMenu(spec.speed);
  const clock = element("span", { class: "clock", role: "timer" });
  const scrubber = element("input", { type: "range", max: 1000, "aria-label": "Time" });
  scrubber.addEventListener("input", () => seek((scrubber.value / 1000) * duration));

  function seek(to) {
    time = clamp(to, 0, duration);
    for (const layer of layers) layer.seek(time);
    const linked = [];
    for (let i = 0; i < ends.length; i += 2) {
      if (spans[i] <= time && time < spans[i + 1]) linked.push(ends[i], ends[i + 1]);
    }
    view.show({ time, layers, edges: linked }, data);
    scrubber.value = (1000 * time) / duration;
    setText(clock, formatClock(start + time, duration / 1000));
    scrubber.setAttribute("aria-valuetext", clock.textContent);
  }

  function resume() {
    if (time >= duration) seek(0);
    let before = null;
    const tick = (now) => {
      // After a spell in a hidden tab, go on from where it was.
      seek(time + Math.min((now - (before ?? now)) / 1000, 0.25) * speed.value);
      before = now;
      if (time >= duration) pause();
      else request = requestAnimationFrame(tick);
    };
    request = requestAnimationFrame(tick);
    play.show(true);
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    play.show(false);
  }

  view.canvas.addEventListener("keydown", (event) => {
    if (event.key !== " ") return;
    event.preventDefault();
    play.click();
  });
  const controls = [play, scrubber, clock, labelled("Speed", speed)];
  root.append(view.node, element("div", { class: "bar" }, ...controls));
  if (note) root.append(element("div", { class: "status", title: note }, note));
  watchTheme(root, window.frameElement?.parentElement, (theme) => view.setTheme(theme));
  seek(0);
}
