// What the colours and markers of a scene mean.
import { clamp, element, formatNumber } from "./common.js";
import { MARKERS } from "./paint.js";

const SHADES = 64;
const MOST_ENTRIES = 14;

function swatch(color, text, marker = "●") {
  const mark = element("span", { style: `color: ${color}`, "aria-hidden": "true" }, marker);
  return element("span", { class: "entry" }, mark, text);
}

export class Legend {
  constructor(spec) {
    this.spec = spec;
    this.node = element("div", { class: "legend", role: "group", "aria-label": "Legend" });
    this.shades = Array.from({ length: SHADES }, (_, i) => blend(spec.ramp, i / (SHADES - 1)));
  }

  /** `entries` are the [code of a word, colour] of each tint seen; `range` belongs to the ramp. */
  update({ words, entries, range, seen }) {
    const key = JSON.stringify([entries, range, seen]);
    if (key === this.key) return;
    Object.assign(this, { key, range, colors: new Map(entries) });
    const items = entries.slice(0, MOST_ENTRIES).map(([code, color]) => swatch(color, words[code]));
    if (entries.length > MOST_ENTRIES) items.push("…");
    if (range) {
      const style = `background: linear-gradient(to right, ${this.spec.ramp})`;
      const [low, high] = range.map((end) => formatNumber(end, 3));
      const bar = element("span", { class: "ramp", style });
      items.push(element("span", { class: "entry" }, `${this.spec.rampLabel}: ${low}`, bar, high));
    }
    const marked = seen.map((index) => this.spec.layers[index]).filter((layer) => layer.dots);
    if (new Set(marked.map((layer) => layer.marker)).size > 1) {
      for (const { name, marker } of marked) {
        items.push(swatch("var(--faint)", name, MARKERS[marker]));
      }
    }
    this.node.replaceChildren(...items);
  }

  color(layer, tint) {
    if (!this.spec.layers[layer].shaded) return this.colors.get(tint) ?? "#999999";
    const [low, high] = this.range;
    const share = high > low ? (tint - low) / (high - low) : 0.5;
    return this.shades[Math.round(clamp(share, 0, 1) * (SHADES - 1))];
  }
}

function blend(stops, share) {
  const place = share * (stops.length - 1);
  const index = Math.min(Math.floor(place), stops.length - 2);
  const part = (stop, i) => parseInt(stops[stop].slice(1 + 2 * i, 3 + 2 * i), 16);
  const mix = (i) => part(index, i) + (place - index) * (part(index + 1, i) - part(index, i));
  return `rgb(${[0, 1, 2].map((i) => Math.round(mix(i)))})`;
}
