// The side panel: the list of steps, and the figures of the selected one.
import { element, option, setText } from "../../scene/static/common.js";

const MOST_LISTED = 200; // on either side of the selected step

export class StepList {
  constructor(ask) {
    this.node = element("select", { class: "steps", size: 8, "aria-label": "Steps" });
    this.node.addEventListener("change", () => {
      ask({ do: "select", path: this.node.value.split(",").map(Number) });
    });
  }

  /** `settled` is false while the kernel has yet to hear of the user's latest choice. */
  update({ steps, selected }, settled) {
    const shown = steps.slice(Math.max(0, selected - MOST_LISTED), selected + MOST_LISTED);
    const { options } = this.node;
    options.length = shown.length;
    shown.forEach(({ path, text, problem }, i) => {
      setText(options[i], `${"\u2003".repeat(path.length - 1)}${problem ? "⚠ " : ""}${text}`);
      options[i].value = path.join();
      options[i].className = problem ? "refused" : "";
    });
    if (settled) this.node.value = steps[selected].path.join();
  }
}

export class Figures {
  constructor(ask) {
    this.ask = ask;
    this.node = element("div", { class: "figures", role: "group", "aria-label": "Figures" });
  }

  /** Inputs are kept while the same ones are wanted, so that Tab leads on to the next. */
  update({ steps, selected, fields }) {
    const { path, kind } = steps[selected];
    const rows = (field) => (field.kind === "shares" ? Object.keys(field.value) : field.options);
    const form = fields.map((field) => [field.name, rows(field)]);
    const key = JSON.stringify([path, kind, form]);
    if (key !== this.key) {
      this.key = key;
      for (const input of this.node.querySelectorAll("input, select")) input.blur();
      this.node.replaceChildren();
      this.setters = fields.map((field) => this.add(field, path));
    }
    fields.forEach((field, i) => this.setters[i](field.value));
  }

  /** Adds a field's rows, and gives a function that shows a value in them. */
  add({ name, label, unit, hint, kind, value, usual, options }, path) {
    const send = (typed) => this.ask({ do: "set", path, name, value: typed });
    const row = (text, input, after = "") => {
      input.setAttribute("aria-label", text);
      const cells = [element("span", {}, text), input, element("span", {}, after)];
      this.node.append(element("label", { title: hint }, ...cells));
      return input;
    };
    if (kind === "flag") {
      const box = row(label, element("input", { type: "checkbox" }));
      box.addEventListener("change", () => send(box.checked));
      return (checked) => (box.checked = checked);
    }
    if (kind === "choice") {
      const menu = row(label, element("select", {}, ...options.map((each) => option(each))));
      menu.addEventListener("change", () => send(menu.value));
      return (chosen) => (menu.value = chosen);
    }
    if (kind === "shares") {
      const typed = () => Object.fromEntries(boxes.map(([key, box]) => [key, box.value]));
      const boxes = Object.keys(value).map((key) => [
        key,
        row(`${label} ${key}`, textBox("", () => send(typed())), "share"),
      ]);
      return (shares) => boxes.forEach(([key, box]) => box.show(shares[key]));
    }
    return row(label, textBox(usual, send), unit).show;
  }
}

function textBox(placeholder, onchange) {
  const box = element("input", { type: "text", spellcheck: "false", placeholder });
  box.addEventListener("input", () => (box.typing = true));
  const finish = () => {
    if (box.typing) onchange(box.value);
    box.typing = false;
  };
  box.addEventListener("blur", finish);
  // In a notebook, Enter does not bring a change event.
  box.addEventListener("keydown", (event) => event.key === "Enter" && finish());
  box.show = (text) => {
    if (!box.typing && box.value !== text) box.value = text;
  };
  return box;
}
