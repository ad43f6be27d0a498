// The dashboard's sliders, tables and inspector. They keep their nodes from frame to frame, so
// that nothing flickers and the focus stays where it is.
import { button, element, formatNumber, iconButton, option, setText } from "../../scene/static/common.js";

/** Makes `parent` hold `count` children, adding what `make` gives. */
function resize(parent, count, make) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(make(parent.children.length));
  return [...parent.children];
}

export class SliderPanel {
  constructor(onset) {
    this.onset = onset;
    this.node = element("div", { class: "sliders", role: "group", "aria-label": "Sliders" });
  }

  /** Those in `moving` have a newer value on its way to the kernel. */
  update(sliders, moving) {
    this.node.hidden = !sliders.length;
    resize(this.node, sliders.length, (i) => this.make(sliders[i])).forEach((row, i) => {
      const { label, value } = sliders[i];
      for (const input of row.querySelectorAll("input")) {
        input.disabled = value === null;
        if (value === null || moving.has(label) || input.typing) continue;
        if (input.type === "checkbox") input.checked = value;
        else input.value = formatNumber(value, 6);
      }
    });
  }

  make({ label, logical, low, high, step }) {
    const name = element("span", { title: label }, label);
    if (logical) {
      const box = element("input", { type: "checkbox", "aria-label": label });
      box.addEventListener("change", () => this.onset(label, Number(box.checked)));
      return element("label", {}, name, box);
    }
    const limits = { min: low, max: high, step };
    const range = element("input", { type: "range", ...limits, "aria-label": label });
    const field = element("input", { type: "number", step: "any", "aria-label": `${label} value` });
    range.addEventListener("input", () => {
      field.value = range.value;
      this.onset(label, range.valueAsNumber);
    });
    field.addEventListener("focus", () => (field.typing = true));
    field.addEventListener("blur", () => (field.typing = false));
    field.addEventListener("change", () => {
      if (Number.isFinite(field.valueAsNumber)) this.onset(label, field.valueAsNumber);
    });
    return element("div", {}, name, range, field);
  }
}

export class Tables {
  constructor(types, onchange, onselect) {
    Object.assign(this, { onchange, onselect, page: 0 });
    this.tabs = {
      components: button("Components", () => this.open("components")),
      transitions: button("Transitions", () => this.open("transitions")),
    };
    this.type = element("select", { "aria-label": "Type" }, ...types.map((name) => option(name)));
    this.type.addEventListener("change", () => this.turn(0));
    this.earlier = iconButton("‹", "Previous page", () => this.turn(this.page - 1));
    this.later = iconButton("›", "Next page", () => this.turn(this.page + 1));
    this.caption = element("span", { class: "status" });
    this.header = element("tr");
    this.body = element("tbody");
    const tools = [...Object.values(this.tabs), this.type, this.caption, this.earlier, this.later];
    const table = element("table", {}, element("thead", {}, this.header), this.body);
    this.node = element(
      "section",
      { class: "tables", "aria-label": "Tables" },
      element("div", { class: "head" }, ...tools),
      element("div", { class: "scroll" }, table),
    );
    this.show("components");
  }

  show(tab) {
    this.tab = tab;
    for (const [name, node] of Object.entries(this.tabs)) {
      node.setAttribute("aria-pressed", name === tab);
    }
    this.type.hidden = tab !== "components";
    this.earlier.hidden = this.later.hidden = true;
  }

  open(tab) {
    this.show(tab);
    this.onchange();
  }

  turn(page) {
    this.page = page;
    this.onchange();
  }

  wanted() {
    return { table: this.tab, type: this.type.value, page: this.page };
  }

  update({ columns, rows, caption, page, more }, selected) {
    if (String(columns) !== this.columns) {
      this.columns = String(columns);
      this.header.replaceChildren(...columns.map((name) => element("th", { scope: "col" }, name)));
      this.body.replaceChildren();
    }
    const idColumn = columns.indexOf("id");
    const makeRow = () => {
      const cells = columns.map(() => element("td"));
      const link = button("", () => {}, { class: "link", title: "Select" });
      cells[idColumn].append(link);
      return element("tr", { onclick: () => this.onselect(Number(link.textContent)) }, ...cells);
    };
    resize(this.body, rows.length, makeRow).forEach((row, i) => {
      rows[i].forEach((text, j) => setText(row.cells[j].firstElementChild ?? row.cells[j], text));
      row.classList.toggle("selected", Number(rows[i][idColumn]) === selected);
    });
    setText(this.caption, caption);
    this.earlier.hidden = this.later.hidden = !page && !more;
    [this.earlier.disabled, this.later.disabled] = [!page, !more];
  }
}

export class Inspector {
  constructor(onchange, onselect, onslider) {
    Object.assign(this, { onselect, onslider, key: null });
    this.title = element("b", { class: "status" });
    this.panes = {
      Diagram: element("div", { class: "diagram" }),
      Why: element("div", { class: "why" }),
      Values: element("div", { class: "values" }),
    };
    const hints = { Why: "What holds back each transition out of this state" };
    this.tabs = Object.keys(this.panes).map((name) => {
      const open = () => {
        this.show(name);
        onchange();
      };
      return button(name, open, { title: hints[name] ?? "" });
    });
    this.pane = element("div", { class: "scroll", tabindex: 0 }, ...Object.values(this.panes));
    const enlarge = iconButton("⤢", "Enlarge", () => {
      enlarge.setAttribute("aria-pressed", this.node.classList.toggle("enlarged"));
    });
    enlarge.setAttribute("aria-pressed", false);
    this.node = element(
      "section",
      { class: "inspector", "aria-label": "Selected component" },
      element("div", { class: "head" }, this.title, ...this.tabs, enlarge),
      this.pane,
    );
    this.show("Diagram");
    new ResizeObserver(() => this.fitDiagram()).observe(this.pane);
  }

  show(tab) {
    this.tab = tab;
    for (const node of this.tabs) {
      node.setAttribute("aria-pressed", node.textContent === tab);
      this.panes[node.textContent].hidden = node.textContent !== tab;
    }
    this.pane.scrollTo(0, 0);
    this.fitDiagram();
  }

  wanted() {
    return { inspect: true, diagram: this.key, why: this.tab === "Why" };
  }

  update(inspection) {
    const { Diagram, Why, Values } = this.panes;
    if (!inspection) {
      setText(this.title, "Click a component to inspect it");
      for (const pane of [Diagram, Why, Values]) pane.replaceChildren();
      this.key = this.why = null;
      return;
    }
    const { title, state, key, diagram, color, why, values } = inspection;
    setText(this.title, `${title}: ${state}`);
    // Both come from Python, which escapes the user's text in them.
    if (diagram) {
      [Diagram.innerHTML, this.key] = [diagram, key];
      Diagram.style.setProperty("--lit", color);
      this.fitDiagram();
    }
    if (why && why !== this.why) Why.innerHTML = this.why = why;
    resize(Values, values.length, () => this.makeValue()).forEach((row, i) => {
      const [name, text, settable, linked] = values[i];
      const [label, value, link, add] = row.children;
      setText(label, name);
      setText(linked === null ? value : link, text);
      [value.hidden, link.hidden, add.hidden] = [linked !== null, linked === null, !settable];
      link.value = linked;
      add.setAttribute("aria-label", `Add a slider for ${name}`);
    });
  }

  makeValue() {
    const name = element("span");
    const add = button("add slider", () => this.onslider(name.textContent), { class: "link" });
    const link = button("", () => this.onselect(Number(link.value)), { class: "link" });
    return element("div", {}, name, element("span"), link, add);
  }

  /** Shrinks the diagram to fit while its text stays legible; else scrolls to the lit state. */
  fitDiagram() {
    const svg = this.panes.Diagram.querySelector("svg");
    if (!svg || this.tab !== "Diagram") return;
    const { width, height } = svg.viewBox.baseVal;
    const { offsetWidth, offsetHeight } = this.pane;
    const fit = Math.min((offsetWidth - 4) / width, (offsetHeight - 4) / height);
    const scale = Math.min(Math.max(fit, 0.6), 1.6);
    svg.style.cssText = `width: ${width * scale}px; height: ${height * scale}px`;
    const lit = svg.querySelector(".lit")?.getBoundingClientRect();
    if (!lit) return;
    const box = this.pane.getBoundingClientRect();
    this.pane.scrollBy(
      (lit.left + lit.right - box.left - box.right) / 2,
      (lit.top + lit.bottom - box.top - box.bottom) / 2,
    );
  }
}
