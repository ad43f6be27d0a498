// The scene as the user meets it: zoom, pan, hover, select and follow.
import { Camera } from "./camera.js";
import { button, clamp, element, formatNumber, freshContext, iconButton } from "./common.js";
import { Legend } from "./legend.js";
import { dotRadius, paintFrame, paintGround } from "./paint.js";

const CLOSE_UP = 40; // pixels of a followed vehicle
const KEYS = "Arrows pan, plus and minus zoom, 0 fits, N and P select a component, F follows it.";

export class SceneView {
  /** `source.trail(layer, row, since)` gives a trail; `onselect(id)` hears the user's choice. */
  constructor(spec, source, onselect = () => {}) {
    Object.assign(this, { spec, source, onselect });
    this.camera = new Camera(spec);
    this.legend = new Legend(spec);
    this.selected = spec.follow;
    this.ground = element("canvas", { "aria-hidden": "true" });
    this.canvas = element("canvas", {
      class: "components",
      tabindex: 0,
      role: "application",
      "aria-label": `Scene. ${KEYS}`,
    });
    this.tip = element("div", { class: "tip", role: "tooltip", hidden: "" });
    this.stage = element("div", { class: "stage" }, this.ground, this.canvas, this.tip);
    this.followButton = button("Follow", () => this.follow(!this.following), {
      title: "Keep the selected component in the middle",
    });
    const tools = element(
      "div",
      { class: "tools" },
      iconButton("+", "Zoom in", () => this.zoom(2)),
      iconButton("−", "Zoom out", () => this.zoom(0.5)),
      button("Fit", () => this.fit(), { title: "Show everything" }),
      this.followButton,
    );
    const head = element("div", { class: "head" }, this.legend.node, tools);
    this.node = element("div", { class: "scene" }, head, this.stage);
    this.follow(spec.follow !== null);
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.stage);
  }

  /** `data` is what Python has learnt of the scene so far: bounds, crowd, words and legend. */
  show(frame, data) {
    Object.assign(this, { frame, data, rows: null });
    this.legend.update(data);
    this.draw();
  }

  setTheme(theme) {
    this.theme = theme;
    this.draw();
  }

  find(id) {
    if (id == null) return undefined;
    if (!this.rows) {
      this.rows = new Map();
      this.frame.layers.forEach((layer, index) => {
        for (let row = 0; row < layer.count; row++) {
          this.rows.set(layer.id[row], { layer, index, row });
        }
      });
    }
    return this.rows.get(id);
  }

  draw() {
    const { camera, spec, frame, theme } = this;
    const [width, height] = [this.stage.clientWidth, this.stage.clientHeight];
    if (!frame || !theme || width < 100 || height < 50) return;
    const longest = Math.max(0, ...spec.lanes.map((name) => name.length));
    const left = spec.yLabel ? 54 : clamp(12 + 7 * longest, 0, width / 4);
    const below = spec.xLabel ? 34 : 4;
    camera.update({ left, top: 2, width: width - left - 2, height: height - 2 - below }, this.data);
    if (this.following) this.keepUp();
    this.radius = dotRadius(this.data.crowd / Math.max(1, camera.zoom));
    const { x, y, scaleX, scaleY } = camera;
    const key = [x, y, scaleX, scaleY, width, height, theme.paper, devicePixelRatio].join();
    if (key !== this.groundKey) {
      paintGround(freshContext(this.ground, width, height), camera, spec, theme);
      this.groundKey = key;
    }
    this.hovered = this.pointer ? this.nearest(...this.pointer) : null;
    paintFrame(freshContext(this.canvas, width, height), this);
    this.describe(this.find(this.hovered ?? (this.byKeyboard ? this.selected : null)));
  }

  keepUp() {
    const found = this.find(this.selected);
    if (!found) return;
    const { layer, row } = found;
    const length = layer.width && layer.length[row] * this.camera.scaleX;
    if (this.approaching && length > 0 && length < CLOSE_UP) this.magnify(CLOSE_UP / length);
    this.approaching = false;
    this.camera.centre(layer.x[row], layer.y[row]);
  }

  nearest(x, y) {
    const { camera } = this;
    let [best, least] = [null, Infinity];
    for (const layer of this.frame.layers) {
      for (let row = 0; row < layer.count; row++) {
        const away = Math.hypot(camera.toX(layer.x[row]) - x, camera.toY(layer.y[row]) - y);
        const reach = Math.max(16, ((layer.length?.[row] ?? 0) * camera.scaleX) / 2);
        if (away < reach && away < least) [best, least] = [layer.id[row], away];
      }
    }
    return best;
  }

  describe(found) {
    this.tip.hidden = !found;
    if (!found) return;
    const { layer, index, row } = found;
    const { name, hover } = this.spec.layers[index];
    const lines = hover.flatMap(({ label, column, kind }) => {
      if (!layer.has(column)) return [];
      const value = layer.read(column, row);
      const text = kind === "word" ? this.data.words[value] : formatNumber(value, 7);
      const shown = kind === "link" ? (value < 0 ? "nil" : `#${value}`) : text;
      return [element("span", {}, label), element("span", {}, shown)];
    });
    this.tip.replaceChildren(element("b", {}, `${name} ${layer.id[row]}`), ...lines);
    const [x, y] = [this.camera.toX(layer.x[row]), this.camera.toY(layer.y[row])];
    const [wide, high] = [this.tip.offsetWidth, this.tip.offsetHeight];
    const room = this.stage.clientWidth - wide;
    this.tip.style.left = `${clamp(x + 18 > room ? x - 18 - wide : x + 18, 0, room)}px`;
    this.tip.style.top = `${clamp(y - high / 2, -28, this.stage.clientHeight - high)}px`;
  }

  select(id) {
    this.selected = id;
    this.onselect(id);
    this.draw();
  }

  selectNext(direction) {
    const ids = this.frame.layers.flatMap((layer) => [...layer.id.slice(0, layer.count)]);
    if (!ids.length) return;
    const at = ids.indexOf(this.selected);
    this.select(ids.at(at < 0 ? 0 : (at + direction) % ids.length));
  }

  follow(on) {
    this.following = on;
    this.approaching = on && !this.camera.view?.length; // a given view fixes the scale
    this.followButton.setAttribute("aria-pressed", on);
    if (on && this.frame && !this.find(this.selected)) this.selectNext(1);
    this.draw();
  }

  fit() {
    this.camera.fit();
    this.follow(false);
  }

  magnify(factor, at) {
    const { camera } = this;
    camera.magnify(factor, ...(at ?? [camera.toX(camera.x), camera.toY(camera.y)]), this.data);
  }

  zoom(factor, at) {
    if (!this.camera.area) return;
    this.magnify(factor, at);
    this.draw();
  }

  pan(right, down) {
    this.camera.pan(right, down);
    this.follow(false);
  }

  listen() {
    const on = (name, handle) =>
      this.canvas.addEventListener(name, (event) => this.camera.area && handle(event), {
        passive: false,
      });
    const place = (event) => [event.offsetX, event.offsetY];
    let drag = null;
    on("pointerdown", (event) => {
      if (event.button) return;
      drag = { at: place(event), moved: false };
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      const [x, y] = place(event);
      this.byKeyboard = false;
      this.pointer = drag ? null : [x, y];
      if (!drag) return this.draw();
      const [right, down] = [x - drag.at[0], y - drag.at[1]];
      if (!drag.moved && Math.hypot(right, down) < 4) return;
      drag = { at: [x, y], moved: true };
      this.pan(right, down);
    });
    on("pointerup", (event) => {
      if (drag && !drag.moved) this.select(this.nearest(...place(event)));
      drag = null;
    });
    for (const name of ["pointerleave", "pointercancel", "blur"]) {
      on(name, () => {
        this.pointer = this.byKeyboard = null;
        if (name === "pointercancel") drag = null;
        this.draw();
      });
    }
    on("wheel", (event) => {
      // Until the scene is clicked, the wheel goes on scrolling the notebook.
      if (!event.ctrlKey && !event.metaKey && !this.canvas.matches(":focus")) return;
      event.preventDefault();
      this.zoom(Math.exp(-clamp(event.deltaY, -100, 100) / 300), place(event));
    });
    const actions = {
      ArrowLeft: () => this.pan(40, 0),
      ArrowRight: () => this.pan(-40, 0),
      ArrowUp: () => this.pan(0, 40),
      ArrowDown: () => this.pan(0, -40),
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
      0: () => this.fit(),
      n: () => this.selectNext(1),
      p: () => this.selectNext(-1),
      f: () => this.follow(!this.following),
    };
    on("keydown", (event) => {
      const action = actions[event.key] ?? actions[event.key.toLowerCase()];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.byKeyboard = true;
      action();
    });
  }
}
