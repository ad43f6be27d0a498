// The road from above, with handles to drag. The kernel says where everything lies.
import { clamp, element } from "../../scene/static/common.js";
import { SceneView } from "../../scene/static/scene.js";

const LONG_ROAD = 1500; // metres, from which a straight road is drawn wider than it is
const LEAST_SHOWN = 500; // metres across, so that a short road has room to grow
const SURROUND = 0.14; // of the road's extent, for labels
const MOST_HANDLES = 250;
const ROW = 21; // pixels between labels that would cover one another
const NUDGES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PARTS = { reach: "End of", whole: "Move", start: "From:", end: "To:", lanes: "Widen" };
const NO_TRAFFIC = { entries: [], words: [], range: null, seen: [], crowd: 1, trail: 0 };
const NO_FRAME = { time: 0, layers: [], edges: [] };

function figure(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

export class PlanView extends SceneView {
  /** `ask(command)` sends a command to the kernel. */
  constructor(ramp, ask) {
    const axes = { layout: "plane", lanes: [], xLabel: "x (m)", yLabel: "y (m)", yDown: true };
    super({ ...axes, ramp, layers: [], view: [], follow: null, stretch: 1 }, {});
    Object.assign(this, { ask, buttons: new Map(), gesture: null });
    this.lines = figure("svg", { "aria-hidden": "true" });
    this.overlay = element("div", { class: "overlay" }, this.lines);
    this.notice = element("div", { class: "problem", role: "alert", hidden: "" });
    this.invitation = element("div", { class: "invitation" }, "Press Straight or Bend to begin.");
    this.overlay.append(this.notice, this.invitation);
    this.stage.append(this.overlay);
    this.followButton.hidden = true;
    this.listenToHandles();
  }

  showRoad(road, refit) {
    this.road = road;
    this.spec.backdrop = road.backdrop;
    this.groundKey = null;
    this.invitation.hidden = road.steps.length > 1;
    if (!road.running) this.showTraffic(NO_FRAME, NO_TRAFFIC, false);
    // The view holds still under the user's hand, and for as long as the road stays within it.
    const outgrown = !this.gesture && !this.camera.held && !this.holds(road.bounds);
    if (refit || outgrown || !this.bounds) this.fit();
    else this.draw();
  }

  showTraffic(frame, data, running) {
    this.followButton.hidden = !running;
    if (!running && this.following) this.follow(false);
    const bounds = this.bounds ?? [0, 1, 0, 1];
    this.show(frame, { ...data, bounds, breadth: 2.5 });
  }

  holds([x0, x1, y0, y1]) {
    const { camera } = this;
    if (!camera.area) return false;
    const { left, top, width, height } = camera.area;
    const across = (x) => Math.abs(camera.toX(x) - left - width / 2) < width / 2 - 12;
    const down = (y) => Math.abs(camera.toY(y) - top - height / 2) < height / 2 - 30;
    return [x0, x1].every(across) && [y0, y1].every(down);
  }

  fit() {
    const [x0, x1, y0, y1] = this.road.bounds;
    const [wide, high] = [x1 - x0, y1 - y0];
    const side = 0.4 * SURROUND * Math.max(wide, high, LEAST_SHOWN);
    const above = Math.max(SURROUND * high, 12);
    const right = Math.max(x1, x0 + (this.road.steps.length > 2 ? 0 : LEAST_SHOWN));
    this.bounds = this.data.bounds = [x0 - side, right + side, y0 - above, y1 + above];
    this.spec.stretch = Math.max(wide, high) > LONG_ROAD ? null : 1;
    super.fit();
  }

  /** A click that misses the vehicles selects the road under it. */
  nearest(x, y) {
    this.lastPlace = [x, y];
    return super.nearest(x, y);
  }

  select(id) {
    if (id === null) this.ask({ do: "pick", ...this.inMetres(this.lastPlace) });
    super.select(id);
  }

  inMetres([x, y]) {
    const { camera } = this;
    const pixel = [1 / camera.scaleX, 1 / camera.scaleY];
    return { at: [camera.fromX(x), camera.fromY(y)], pixel };
  }

  inPixels([x, y]) {
    return [this.camera.toX(x), this.camera.toY(y)];
  }

  draw() {
    super.draw();
    // The scene's constructor draws too, before there is a road.
    if (!this.road || !this.camera.area) return;
    const drawn = [this.road, this.groundKey, this.gesture?.pointer];
    if (drawn.every((each, i) => each === this.drawn?.[i])) return;
    this.drawn = drawn;
    const { left, top, width, height } = this.camera.area;
    const [right, bottom] = [left + width, top + height];
    this.overlay.style.clipPath = `rect(${top}px ${right}px ${bottom}px ${left}px)`;
    this.inView = ([x, y]) => x >= left && x <= right && y >= top && y <= bottom;
    const figures = [...this.outlines(), ...this.placeHandles()];
    if (this.gesture?.pointer) {
      const [cx, cy] = this.gesture.pointer;
      figures.push(figure("circle", { class: "held", cx, cy, r: 9 }));
    }
    this.lines.replaceChildren(...figures);
    this.placeProblem();
  }

  outlines() {
    return this.road.steps
      .filter((step) => step.outline.length)
      .map(({ outline, problem }) => {
        const points = outline.map((point) => this.inPixels(point)).join(" ");
        return figure("polygon", { class: problem ? "refused" : "chosen", points });
      });
  }

  /** Moves the buttons that stay, so that they keep the focus. Gives the stems of the labels. */
  placeHandles() {
    const { steps, selected } = this.road;
    const [old, boxes, stems] = [this.buttons, [], []];
    const focused = this.overlay.contains(document.activeElement) && document.activeElement.handle;
    const urgency = (step) => (step === steps[selected] ? 2 : step.problem ? 1 : 0);
    this.buttons = new Map();
    for (const step of steps.toSorted((a, b) => urgency(b) - urgency(a))) {
      for (const handle of step.handles) {
        const at = this.inPixels(handle.at);
        if (!this.inView(at) || boxes.length >= MOST_HANDLES) continue;
        const box = this.placesFor(handle).find((place) => !boxes.some((b) => overlap(b, place)));
        const [x, y] = box ?? (urgency(step) ? this.placesFor(handle)[0] : []);
        if (x === undefined) continue;
        if (box) boxes.push(box);
        const key = `${step.path} ${handle.part}`;
        const node = old.get(key) ?? element("button", { type: "button" });
        if (!old.has(key)) this.overlay.append(node);
        old.delete(key);
        this.buttons.set(key, node);
        node.handle = { ...handle, path: step.path };
        node.textContent = handle.text ?? "";
        node.className = handle.text ? `tag is-${step.kind}` : `knob ${handle.part}`;
        node.classList.toggle("chosen", step === steps[selected]);
        node.classList.toggle("refused", Boolean(step.problem));
        node.title = node.ariaLabel = `${PARTS[handle.part]} ${step.text}`;
        node.style.cssText = `left: ${x}px; top: ${y}px`;
        if (handle.text) stems.push(figure("line", { x1: x, y1: y, x2: at[0], y2: at[1] }));
      }
    }
    // A step that is dragged past another gets a new path, and so a new button.
    const heir = focused && this.buttons.get(`${steps[selected].path} ${focused.part}`);
    if (heir && (this.gesture || old.has(`${focused.path} ${focused.part}`))) {
      this.refocusing = true;
      heir.focus({ preventScroll: true });
      this.refocusing = false;
    } else if (focused && old.has(`${focused.path} ${focused.part}`)) {
      this.canvas.focus({ preventScroll: true });
    }
    for (const node of old.values()) node.remove();
    return stems;
  }

  /** Boxes as x, y, half width and half height: a knob's one, or a label's ever further out. */
  placesFor({ at, edge, outwards, text }) {
    if (!text) return [[...this.inPixels(at), 6, 6]];
    const { scaleX, scaleY, area } = this.camera;
    const angle = Math.atan2(Math.sin(outwards) / scaleY, Math.cos(outwards) / scaleX);
    const [[x, y], half] = [this.inPixels(edge), 8 + 3.3 * text.length];
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    return [0, 1, 2, 3, 4].map((row) => {
      const away = 21 + half * Math.abs(dx) + row * ROW;
      const inside = clamp(x + dx * away, area.left + half, area.left + area.width - half);
      return [inside, clamp(y + dy * away, area.top + 11, area.top + area.height - 11), half, 10];
    });
  }

  placeProblem() {
    const { steps, selected } = this.road;
    const problem = steps[selected].problem || steps.find((step) => step.problem)?.problem;
    this.notice.hidden = !problem;
    if (!problem) return;
    this.notice.textContent = problem.text;
    const { left, top, width, height } = this.camera.area;
    const [x, y] = this.inPixels(problem.at);
    const [wide, high] = [this.notice.offsetWidth, this.notice.offsetHeight];
    const below = y + 60 + high < top + height;
    const boxX = clamp(x - wide / 2, left + 4, left + width - wide - 4);
    const boxY = clamp(below ? y + 56 : y - 70 - high, top + 4, top + height - high - 4);
    this.notice.style.cssText = `left: ${boxX}px; top: ${boxY}px`;
    const ends = { x1: x, y1: y, x2: clamp(x, boxX, boxX + wide), y2: boxY + high / 2 };
    this.lines.append(figure("line", { class: "refused", ...ends }));
  }

  begin(handle) {
    const { path, part, at } = handle;
    this.gesture = { id: Math.random(), path, part, at: this.inPixels(at) };
  }

  move(right, down) {
    const { gesture } = this;
    const { id, path, part } = gesture;
    gesture.at = [gesture.at[0] + right, gesture.at[1] + down];
    gesture.moved = true;
    this.ask({ do: "drag", gesture: id, path, part, ...this.inMetres(gesture.at) });
  }

  finish() {
    const moved = this.gesture?.moved;
    this.gesture = null;
    if (moved) this.ask({ do: "look" });
    this.draw();
  }

  listenToHandles() {
    const { overlay } = this;
    const on = (name, handle) => overlay.addEventListener(name, handle);
    const place = ({ clientX, clientY }) => {
      const { left, top } = overlay.getBoundingClientRect();
      return [clientX - left, clientY - top];
    };
    on("focusin", ({ target }) => {
      if (this.refocusing || this.gesture?.pointer) return;
      this.gesture = null;
      this.ask({ do: "select", path: target.handle.path });
    });
    on("focusout", () => this.refocusing || this.gesture?.pointer || (this.gesture = null));
    on("pointerdown", (event) => {
      if (event.button || !event.target.handle) return;
      event.preventDefault();
      const { handle } = event.target;
      if (document.activeElement === event.target) this.ask({ do: "select", path: handle.path });
      event.target.focus({ preventScroll: true });
      this.begin(handle);
      this.gesture.pointer = place(event);
      overlay.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      const { gesture } = this;
      if (!gesture?.pointer) return;
      const now = place(event);
      const [right, down] = [now[0] - gesture.pointer[0], now[1] - gesture.pointer[1]];
      if (!gesture.moved && Math.hypot(right, down) < 3) return;
      gesture.pointer = now;
      this.move(right, down);
      this.draw();
    });
    on("lostpointercapture", () => this.finish());
    on("keydown", (event) => {
      const nudge = !event.altKey && NUDGES[event.key];
      if (event.key === "Escape" && this.gesture?.moved) {
        this.ask({ do: "cancel", path: this.gesture.path });
        this.finish();
      } else if (nudge && event.target.handle) {
        if (!this.gesture) this.begin(event.target.handle);
        this.move(...nudge.map((way) => way * (event.shiftKey ? 2 : 10)));
      } else {
        return;
      }
      event.preventDefault();
    });
  }
}

function overlap([x, y, wide, high], [otherX, otherY, otherWide, otherHigh]) {
  return Math.abs(x - otherX) < wide + otherWide && Math.abs(y - otherY) < high + otherHigh;
}
