// The dashboard. It has one request in flight at most, and asks again only when that is answered.
import { button, element, formatClock, labelled, option, playButton, setText } from "../../scene/static/common.js";
import { liveLayer, speedMenu, unpack, watchTheme } from "../../scene/static/common.js";
import { Inspector, SliderPanel, Tables } from "./panels.js";
import { SceneView } from "../../scene/static/scene.js";
import { coverStandIn } from "../../scene/static/stand_in.js";
import { Traces, Trails } from "./traces.js";

const FRAME_PERIOD = 16; // milliseconds; asking more often is of no use
const PANEL_PERIOD = 200; // milliseconds between updates of the tables while playing
const PATIENCE = 1500; // milliseconds before the user is told that the kernel has not answered
const MOST_OWED = 0.25; // seconds of play that a slow world may catch up on

class Dashboard {
  constructor(model, setup) {
    Object.assign(this, { model, setup, name: String(Math.random()), panelsAt: 0 });
    this.queue = []; // commands that the user has given
    this.job = null; // a command that is sent again and again: play, or a search
    this.inFlight = null;
    this.chosen = setup.spec.follow;

    const look = () => this.ask({ do: "look" });
    const choose = (id) => {
      this.chosen = id;
      look();
    };
    this.trails = new Trails();
    this.scene = new SceneView(setup.spec, this.trails, choose);
    this.traces = new Traces(setup, look);
    this.tables = new Tables(setup.types, look, choose);
    this.sliders = new SliderPanel((label, value) => this.ask({ do: "set", label, value }));
    const addSlider = (name) => this.ask({ do: "add", id: this.selected, name });
    this.inspector = new Inspector(look, choose, addSlider);
    this.message = element("pre", { role: "alert" });
    const dismiss = button("Dismiss", () => (this.alert.hidden = true));
    this.alert = element("div", { class: "alert", hidden: "" }, this.message, dismiss);

    const { layout } = setup.spec;
    const wide = layout === "row" || (layout === "plane" && setup.height < 330);
    const shape = layout === "column" && setup.first.data.crowd <= 8 ? "tall" : "square";
    const panels = [this.scene, this.inspector, this.traces, this.tables].map(({ node }) => node);
    this.node = element(
      "div",
      { class: "shift-nb dashboard", "data-lm-suppress-shortcuts": "true" },
      this.makeTransport(),
      this.makeDebugger(setup.untilMenu),
      this.sliders.node,
      element("div", { class: `panels ${wide ? "wide" : shape}` }, ...panels, this.alert),
    );
    this.node.style.setProperty("--scene-height", `${setup.height}px`);
    this.scene.canvas.addEventListener("keydown", (event) => {
      if (event.key !== " ") return;
      event.preventDefault();
      this.play.click();
    });
    this.show(setup.first);
  }

  makeTransport() {
    const once = (command) => {
      this.pause();
      this.ask({ ...command, fresh: true });
    };
    this.play = playButton(() => (this.job ? this.pause() : this.begin({ do: "play" })));
    this.speed = speedMenu(this.setup.spec.speed);
    this.clock = element("span", { class: "clock", role: "timer" });
    this.rewind = button("Rewind", () => once({ do: "rewind", span: Number(this.speed.value) }), {
      title: "Undo the last step, or a second of play",
    });
    this.timeline = element("input", { type: "range", "aria-label": "Rewind to" });
    this.timeline.addEventListener("input", () =>
      once({ do: "seek", index: this.timeline.valueAsNumber }),
    );
    return element(
      "div",
      { class: "bar" },
      this.play,
      button("Step", () => once({ do: "step" }), { title: `Advance by dt = ${this.setup.dt}` }),
      button("Next transition", () => this.begin({ do: "next" })),
      this.rewind,
      button("Reset", () => once({ do: "reset" }), { title: "Start again; sliders stay as set" }),
      this.timeline,
      this.clock,
      labelled("Speed", this.speed),
    );
  }

  makeDebugger(menu) {
    const kind = element("select", {}, ...Object.keys(menu).map((name) => option(name)));
    const list = element("datalist", { id: `shift-nb-${this.name}` });
    const text = element("input", { type: "text", list: list.id, spellcheck: "false" });
    text.setAttribute("aria-label", "What to run until");
    const suggest = () => {
      list.replaceChildren(...menu[kind.value].map((name) => option(name)));
      text.value = "";
      text.placeholder = menu[kind.value][0] ?? "";
      if (kind.value === "condition") text.placeholder = "a SHIFT expression";
    };
    suggest();
    kind.addEventListener("change", suggest);
    const go = () => {
      text.value ||= menu[kind.value][0] ?? "";
      this.begin({ do: "until", kind: kind.value, text: text.value });
    };
    text.addEventListener("keydown", (event) => event.key === "Enter" && go());
    this.status = element("span", { class: "status", role: "status" });
    const controls = [labelled("Run until", kind), text, list, button("Go", go), this.status];
    return element("div", { class: "bar until" }, ...controls);
  }

  say(text) {
    setText(this.status, text);
    this.status.title = text;
  }

  begin(command) {
    this.job = { ...command, fresh: true };
    [this.owed, this.tickedAt] = [this.setup.dt, performance.now()];
    this.play.show(true);
    this.pump();
  }

  pause() {
    if (!this.job) return;
    this.job = null;
    this.play.show(false);
    this.queue = this.queue.filter((command) => command.do !== "step");
    this.say("");
    this.ask({ do: "look" });
  }

  ask(command) {
    // Only the last place of a dragged slider matters, and steps must not pile up on a slow world.
    const same = (other) => other.do === command.do && other.label === command.label;
    if (["look", "set", "seek"].includes(command.do)) {
      this.queue = this.queue.filter((other) => !same(other));
    }
    if (this.queue.filter(same).length < 3) this.queue.push(command);
    this.pump();
  }

  /** The next piece of the job, or nothing if less than a step of time has passed. */
  nextPiece() {
    const { dt } = this.setup;
    const piece = { ...this.job, job: this.job };
    if (piece.do === "play") {
      const [now, speed] = [performance.now(), Number(this.speed.value)];
      const gained = ((now - this.tickedAt) / 1000) * speed;
      this.owed = Math.min(this.owed + gained, Math.max(MOST_OWED * speed, dt));
      this.tickedAt = now;
      piece.steps = Math.floor(this.owed / dt);
      this.owed -= piece.steps * dt;
      if (!piece.steps) return null;
    }
    this.job.fresh = false;
    return piece;
  }

  pump() {
    cancelAnimationFrame(this.frameRequest);
    if (this.inFlight || this.closed) return;
    this.inFlight = this.queue.shift() ?? (this.job && this.nextPiece());
    if (!this.inFlight) return this.job && this.pumpSoon();
    const { job, ...command } = this.inFlight;
    const now = (this.sentAt = performance.now());
    const panels = command.do !== "play" || now - this.panelsAt > PANEL_PERIOD;
    if (panels) this.panelsAt = now;
    this.slow = setTimeout(() => this.say("Waiting for the kernel..."), PATIENCE);
    this.model.send({
      ...command,
      ...this.inspector.wanted(),
      ...(panels ? this.tables.wanted() : { why: false }),
      view: this.name,
      selected: this.chosen,
      // With no generation the traces come whole, as they must for a newly chosen component.
      generation: this.chosen === this.traced ? this.generation : null,
      traces: this.traces.wanted(),
    });
    this.traced = this.chosen;
  }

  /** A hidden page gets no animation frames, so it stops asking. */
  pumpSoon() {
    this.frameRequest = requestAnimationFrame(() => this.pump());
  }

  hear(answer) {
    if (answer.stale) return this.refresh();
    if (answer.view !== this.name) return;
    const command = this.inFlight;
    this.inFlight = null;
    clearTimeout(this.slow);
    if (answer.busy) {
      this.say("Waiting for a cell that is using the world...");
      if (!command.job) this.queue.unshift(command);
      else command.job.fresh = command.fresh;
      return this.pumpSoon();
    }
    const current = !command.job || command.job === this.job;
    if (command.do !== "look" || this.status.textContent.startsWith("Waiting")) {
      this.say((current || !answer.more ? answer.status : "") ?? "");
    }
    if (command.fresh) this.alert.hidden = true;
    if (answer.error || answer.warning) {
      setText(this.message, answer.error ?? answer.warning);
      this.alert.classList.toggle("error", Boolean(answer.error));
      this.alert.hidden = false;
    }
    if (answer.error || (command.job && current && !answer.more)) {
      this.job = null;
      this.play.show(false);
    }
    if (answer.layers) this.show(answer);
    if (document.hidden || performance.now() - this.sentAt < FRAME_PERIOD) this.pumpSoon();
    else this.pump();
  }

  show(answer) {
    const { time, data, timeline, generation, selected } = answer;
    Object.assign(this, { generation, selected });
    const frame = { time, layers: answer.layers.map(liveLayer), edges: unpack(answer.edges) };
    this.trails.update(frame, data);
    // The stand-in for a choice gets no ring when it is alone.
    this.scene.selected = this.chosen ?? (data.crowd > 1 || this.scene.following ? selected : null);
    this.scene.show(frame, data);
    this.traces.update(answer);
    const moving = this.queue.filter((command) => command.do === "set");
    this.sliders.update(answer.sliders, new Set(moving.map(({ label }) => label)));
    if (answer.table) this.tables.update(answer.table, selected);
    if ("inspection" in answer) this.inspector.update(answer.inspection);
    setText(this.clock, formatClock(time, Math.min(this.setup.dt, 0.001)));
    this.timeline.max = timeline.times.length - 1;
    if (!this.queue.some((command) => command.do === "seek")) this.timeline.value = timeline.at;
    this.timeline.setAttribute("aria-valuetext", this.clock.textContent);
    if (answer.notice && !this.status.textContent) this.say(answer.notice);
  }

  /** Catches up with what cells have done, as soon as anybody can see it. */
  refresh() {
    this.stale = !this.visible;
    if (this.visible) this.ask({ do: "look" });
  }
}

export default {
  render({ model, el }) {
    const dashboard = new Dashboard(model, model.get("_setup"));
    el.append(dashboard.node);
    const hear = (answer) => dashboard.hear(answer);
    model.on("msg:custom", hear);
    dashboard.stale = true;
    const watcher = new IntersectionObserver((entries) => {
      dashboard.visible = entries.at(-1).isIntersecting;
      if (dashboard.stale) dashboard.refresh();
    });
    watcher.observe(dashboard.node);
    const stopWatching = watchTheme(dashboard.node, el, (theme) => {
      dashboard.scene.setTheme(theme);
      dashboard.traces.setTheme(theme);
    });
    const close = () => {
      dashboard.closed = true;
      dashboard.node.remove();
      uncover();
      model.off("msg:custom", hear);
      watcher.disconnect();
      stopWatching();
    };
    const uncover = coverStandIn({ model, el }, close);
    return close;
  },
};
