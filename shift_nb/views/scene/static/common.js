// Small things that the player and the dashboard both need.

/** An element. Strings among the children become text, never markup. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export function button(text, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, text);
}

export function iconButton(icon, label, onclick) {
  return button(icon, onclick, { "aria-label": label, title: label, class: "icon" });
}

export function labelled(text, control) {
  control.setAttribute("aria-label", text);
  return element("label", {}, text, control);
}

export function option(text, value = text) {
  return element("option", { value }, text);
}

/** Leaves an unchanged node alone, so that a selection in it survives. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

const ARRAYS = { float32: Float32Array, float64: Float64Array, int32: Int32Array };

/** The inverse of `pack` in page.py. */
export function unpack({ type, data }) {
  const text = atob(data);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ARRAYS[type](bytes.buffer);
}

/** A layer of a frame, from the packed columns that the kernel sends. */
export function liveLayer(packed) {
  const columns = Object.fromEntries(Object.entries(packed).map(([k, v]) => [k, unpack(v)]));
  return {
    ...columns,
    count: columns.id.length,
    has: (column) => column in columns,
    read: (column, row) => Number(columns[column][row].toPrecision(5)),
  };
}

export function formatNumber(value, digits = 5) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
}

export function formatClock(time, resolution) {
  return `t = ${time.toFixed(clamp(Math.ceil(-Math.log10(resolution) - 1e-9), 2, 12))}`;
}

/** Round values between low and high, about `count` of them. */
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.7);
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, 100) || 0;
  return Array.from({ length }, (_, i) => (first + i) * step);
}

export function speedMenu(initial) {
  const factors = [0.01, 0.1, 0.25, 0.5, 1, 2, 5, 10, 100];
  const options = factors.map((f) => option(`${formatNumber(f * initial, 3)}×`, f * initial));
  const menu = element("select", { title: "Simulated seconds in a second" }, ...options);
  menu.selectedIndex = factors.indexOf(1);
  return menu;
}

export function playButton(onclick) {
  const node = button("Play", onclick, { class: "play" });
  node.show = (playing) => {
    setText(node, playing ? "Pause" : "Play");
    node.classList.toggle("playing", playing);
  };
  return node;
}

const FONT = "12px system-ui, sans-serif";

const THEMES = {
  light: { paper: "#ffffff", ink: "#1f2328", faint: "#59636e", grid: "#e8eaed", rail: "#c9ced4" },
  dark: { paper: "#111111", ink: "#e8eaed", faint: "#a2abb5", grid: "#292c30", rail: "#4d535a" },
};

/**
 * Follows the page's theme, and returns a function that stops doing so.
 * Every host announces its theme differently, but all of them set the colour of text.
 */
export function watchTheme(root, host, onchange) {
  const look = () => {
    const color = host?.isConnected && getComputedStyle(host).color.match(/[\d.]+/g);
    const dark = color ? color[1] > 140 : matchMedia("(prefers-color-scheme: dark)").matches;
    const name = dark ? "dark" : "light";
    if (root.dataset.theme === name) return;
    root.dataset.theme = root.style.colorScheme = name;
    for (const [key, value] of Object.entries(THEMES[name])) {
      root.style.setProperty(`--${key}`, value);
    }
    onchange(THEMES[name]);
  };
  look();
  const timer = setInterval(look, 300);
  return () => clearInterval(timer);
}

/** Sizes a canvas for the screen's density, and gives a cleared context in CSS pixels. */
export function freshContext(canvas, width, height) {
  const density = window.devicePixelRatio || 1;
  const [across, down] = [Math.round(width * density), Math.round(height * density)];
  if (canvas.width !== across || canvas.height !== down) {
    [canvas.width, canvas.height] = [across, down];
  }
  const context = canvas.getContext("2d");
  context.setTransform(density, 0, 0, density, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = FONT;
  context.lineJoin = "round";
  return context;
}

export function strokeLine(context, x0, y0, x1, y1) {
  context.beginPath();
  context.moveTo(x0, y0);
  context.lineTo(x1, y1);
  context.stroke();
}
