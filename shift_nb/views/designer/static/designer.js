// The highway designer. It has one request in flight at most; of a drag, only the last place waits.
import { button, element, formatClock, labelled, setText } from "../../scene/static/common.js";
import { liveLayer, speedMenu, watchTheme } from "../../scene/static/common.js";
import { coverStandIn } from "../../scene/static/stand_in.js";
import { PlanView } from "./plan.js";
import { Figures, StepList } from "./side.js";

const PATIENCE = 1500; // milliseconds before the user is told that the kernel has not answered
const LONGEST_FRAME = 0.25; // seconds of play that a slow world may catch up on
const QUIET = ["look", "play", "select", "pick"]; // these leave the last message where it is

class Designer {
  constructor(model, setup) {
    Object.assign(this, { model, name: String(Math.random()), queue: [], language: null });
    const ask = (command) => this.ask(command);
    this.plan = new PlanView(setup.ramp, ask);
    this.steps = new StepList(ask);
    this.figures = new Figures(ask);
    this.status = element("pre", { class: "message", role: "status" });
    this.code = element("pre", { class: "code", tabindex: 0, "aria-label": "Code", hidden: "" });
    const tools = setup.tools.map(([kind, name, title]) =>
      button(name, () => ask({ do: "add", kind }), { title }),
    );
    const side = element("div", { class: "side" }, this.steps.node, this.figures.node);
    this.node = element(
      "div",
      { class: "shift-nb designer", "data-lm-suppress-shortcuts": "true" },
      element("div", { class: "bar", role: "group", "aria-label": "Add" }, ...tools),
      this.makeControls(),
      element("div", { class: "sheet" }, this.plan.node, side),
      this.makeFileBar(),
      this.status,
      this.code,
    );
    this.node.addEventListener("keydown", (event) => this.onKey(event));
    this.showRoad(setup.road);
  }

  makeControls() {
    const command = (text, title) =>
      button(text, () => this.ask({ do: text.toLowerCase() }), { title });
    this.undo = command("Undo", "Ctrl+Z");
    this.redo = command("Redo", "Ctrl+Shift+Z");
    this.remove = command("Delete", "Delete the selected step");
    this.run = button("Run", () => this.toggle(), { class: "play" });
    this.stop = command("Stop", "Take the traffic off the road");
    this.speed = speedMenu(5);
    this.clock = element("span", { class: "status", role: "timer" });
    const editing = [this.undo, this.redo, this.remove];
    const running = [this.run, this.stop, labelled("Speed", this.speed), this.clock];
    return element("div", { class: "bar controls" }, ...editing, ...running);
  }

  makeFileBar() {
    const file = element("input", { type: "text", value: "road.json", spellcheck: "false" });
    file.title = "A file beside the notebook. A name that ends in .xodr is OpenDRIVE.";
    const save = (replace) => () => this.ask({ do: "save", file: file.value, replace });
    this.replace = button("Replace", save(true), { hidden: "" });
    file.addEventListener("input", () => (this.replace.hidden = true));
    const open = button("Open", () => this.ask({ do: "open", file: file.value }));
    this.languages = ["Python", "SHIFT"].map((name) =>
      button(name, () => this.showCode(this.language === name ? null : name), {
        "aria-pressed": false,
        title: `Show the ${name} that makes this road`,
      }),
    );
    this.copy = button("Copy", () => this.copyCode(), { hidden: "" });
    const files = [labelled("File", file), button("Save", save(false)), this.replace, open];
    const code = element("span", { class: "tools" }, this.copy, ...this.languages);
    return element("div", { class: "bar files" }, ...files, code);
  }

  showCode(language) {
    this.language = language;
    this.code.hidden = this.copy.hidden = !language;
    for (const each of this.languages) each.ariaPressed = each.textContent === language;
    this.ask({ do: "look" });
  }

  /** A page that is not served securely has no clipboard; the selection is then the way to copy. */
  async copyCode() {
    getSelection().selectAllChildren(this.code);
    try {
      await navigator.clipboard.writeText(this.code.textContent);
      this.say("Copied. Paste it into a cell.");
    } catch {
      this.say("Press Ctrl+C, and paste it into a cell.");
    }
  }

  onKey(event) {
    if (event.target.matches("input[type=text]")) return;
    const [key, control] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
    const by = event.altKey && { arrowup: -1, arrowdown: 1 }[key];
    if (control && key === "z") this.ask({ do: event.shiftKey ? "redo" : "undo" });
    else if (control && key === "y") this.ask({ do: "redo" });
    else if (key === "delete" || key === "backspace") this.ask({ do: "delete" });
    else if (by) this.ask({ do: "reorder", by });
    else return;
    event.preventDefault();
  }

  toggle() {
    if (this.road.running) return this.setPlaying(!this.playing);
    this.say("Building the model...");
    this.ask({ do: "run" });
  }

  setPlaying(playing) {
    Object.assign(this, { playing, playedAt: performance.now() });
    setText(this.run, playing ? "Pause" : "Run");
    this.run.classList.toggle("playing", playing);
    this.pump();
  }

  say(text, kind = "") {
    setText(this.status, text);
    this.status.className = `message ${kind}`;
  }

  ask(command) {
    const last = this.queue.at(-1);
    const outdates = last?.do === command.do && last.gesture === command.gesture;
    if (outdates && ["drag", "look", "select"].includes(command.do)) this.queue.pop();
    // Keys that move a handle add up from where it was, which any other change makes wrong.
    if (!["drag", "cancel", ...QUIET].includes(command.do)) this.plan.gesture = null;
    this.queue.push(command);
    this.node.ariaBusy = true; // also while it waits behind a frame of traffic
    this.pump();
  }

  pump() {
    cancelAnimationFrame(this.frameRequest);
    if (this.inFlight || this.closed) return;
    this.node.ariaBusy = this.queue.length > 0;
    if (this.queue.length) this.send(this.queue.shift());
    // A hidden page gets no animation frames, so it stops asking.
    else if (this.playing) this.frameRequest = requestAnimationFrame(() => this.play());
  }

  play() {
    const now = performance.now();
    const passed = Math.min((now - this.playedAt) / 1000, LONGEST_FRAME);
    this.playedAt = now;
    this.send({ do: "play", seconds: passed * this.speed.value });
  }

  send(command) {
    this.inFlight = command;
    if (command.do !== "run") {
      this.slow = setTimeout(() => this.say("Waiting for the kernel...", "waiting"), PATIENCE);
    }
    this.model.send({ ...command, view: this.name, code: this.language });
  }

  hear(answer) {
    // Another view of the same designer may have changed the road.
    if (answer.view !== this.name) return answer.changed && this.ask({ do: "look" });
    const command = this.inFlight;
    this.inFlight = null;
    clearTimeout(this.slow);
    const quiet = QUIET.includes(command.do) && !this.status.matches(".waiting");
    if (answer.error) this.say(answer.error, "error");
    else if (answer.warning) this.say(answer.warning, "warning");
    else if (!quiet) this.say(answer.status ?? "");
    if (!quiet) this.replace.hidden = !answer.exists;
    if (answer.spec) {
      const { layers, rampLabel } = answer.spec;
      Object.assign(this.plan.spec, { layers, rampLabel });
    }
    if (answer.road) this.showRoad(answer.road, answer.fit);
    if (answer.frame && this.plan.spec.layers.length) this.showFrame(answer.frame);
    if (answer.spec || answer.error || !this.road.running) this.setPlaying(Boolean(answer.spec));
    this.pump();
  }

  showRoad(road, refit) {
    this.road = road;
    this.plan.showRoad(road, refit);
    this.steps.update(road, !this.queue.some((command) => command.do === "select"));
    this.figures.update(road);
    // A disabled button would drop the keyboard's focus.
    this.undo.ariaDisabled = !road.canUndo;
    this.redo.ariaDisabled = !road.canRedo;
    this.remove.ariaDisabled = !road.selected;
    this.stop.ariaDisabled = !road.running;
    if (!road.running) setText(this.clock, `${Math.round(road.length)} m`);
    setText(this.code, road.code);
  }

  showFrame({ time, layers, data, counts }) {
    this.plan.showTraffic({ time, layers: layers.map(liveLayer), edges: [] }, data, true);
    setText(this.clock, `${formatClock(time, 0.1)} s: ${counts}`);
  }
}

export default {
  render({ model, el }) {
    const designer = new Designer(model, model.get("_setup"));
    el.append(designer.node);
    const hear = (answer) => designer.hear(answer);
    model.on("msg:custom", hear);
    const stopWatching = watchTheme(designer.node, el, (theme) => designer.plan.setTheme(theme));
    const close = () => {
      designer.closed = true;
      designer.node.remove();
      uncover();
      model.off("msg:custom", hear);
      stopWatching();
    };
    const uncover = coverStandIn({ model, el }, close);
    designer.ask({ do: "look" });
    return close;
  },
};
