// Which part of the model's plane a scene shows, and at what scale.
import { clamp } from "./common.js";

const THIN = 6; // a scene this many times longer than wide may be stretched
const LEGIBLE = 70; // pixels across, below which it is
const PADDING = 14;

export class Camera {
  constructor(spec) {
    this.spec = spec;
    this.pansX = spec.layout !== "column";
    this.pansY = spec.layout !== "row" && spec.layout !== "chart";
    this.zoom = 1;
    this.held = null; // the extent when the user took over; until then it follows the data
    this.view = spec.view;
  }

  /** Shows everything again. */
  fit() {
    this.zoom = 1;
    this.held = this.view = null;
  }

  /** Works out the scales for an area of the canvas and the bounds of the data. */
  update(area, { bounds, breadth }) {
    this.area = area;
    this.extent = this.held ?? bounds.map((edge, i) => this.view?.[i] ?? edge);
    const [x0, x1, y0, y1] = this.extent;
    if (!this.held) [this.x, this.y] = [(x0 + x1) / 2, (y0 + y1) / 2];
    const fitX = Math.max(area.width - 2 * PADDING, 1) / (x1 - x0);
    const fitY = Math.max(area.height - 2 * PADDING, 1) / (y1 - y0);
    const [across, down] =
      this.spec.layout === "plane"
        ? this.planeScales(fitX, fitY, x1 - x0, y1 - y0, breadth)
        : [fitX * (this.pansX ? this.zoom : 1), fitY * (this.pansY ? this.zoom : 1)];
    this.scaleX = across;
    this.scaleY = this.spec.yDown ? down : -down;
  }

  /** The short side of a thin scene keeps its scale until zooming brings the long one up to it. */
  planeScales(fitX, fitY, width, height, breadth) {
    const { zoom } = this;
    const stretch = this.spec.stretch ?? 1;
    const scale = this.view?.length === 2 ? fitX : Math.min(fitX, fitY / stretch);
    const even = scale * zoom;
    if (this.spec.stretch) return [even, even * stretch];
    const illegible = (side) => (breadth ? breadth * scale < 5 : side * scale < LEGIBLE);
    const magnified = (fit) =>
      Math.max(even, Math.min(fit, breadth ? 15 / breadth : fit) * Math.min(zoom, 1));
    if (width > THIN * height && illegible(height)) return [even, magnified(fitY)];
    if (height > THIN * width && illegible(width)) return [magnified(fitX), even];
    return [even, even];
  }

  toX(x) {
    return this.area.left + this.area.width / 2 + (x - this.x) * this.scaleX;
  }

  toY(y) {
    return this.area.top + this.area.height / 2 + (y - this.y) * this.scaleY;
  }

  fromX(pixel) {
    return this.x + (pixel - this.area.left - this.area.width / 2) / this.scaleX;
  }

  fromY(pixel) {
    return this.y + (pixel - this.area.top - this.area.height / 2) / this.scaleY;
  }

  centre(x, y) {
    this.held = this.extent;
    if (this.pansX) this.x = x;
    if (this.pansY) this.y = y;
  }

  pan(right, down) {
    this.centre(this.x - right / this.scaleX, this.y - down / this.scaleY);
  }

  /** Zooms, keeping what is under the given pixel in its place. */
  magnify(factor, pixelX, pixelY, data) {
    const [x, y] = [this.fromX(pixelX), this.fromY(pixelY)];
    this.held = this.extent;
    this.zoom = clamp(this.zoom * factor, 0.01, 1e5);
    this.update(this.area, data);
    this.pan(pixelX - this.toX(x), pixelY - this.toY(y));
  }
}
