// Building and updating the page. Text only ever becomes text nodes, never markup.

/** An element. `attributes` may hold `onclick` and the like; children are nodes or text. */
export function el(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.className = classes.join(" ");
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else setAttribute(node, key, value);
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export function button(label, onclick, attributes = {}) {
  return el("button", { type: "button", onclick, ...attributes }, label);
}

// The setters below leave an unchanged node alone, so that a quiet screen costs no layout.

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** `true` sets an empty attribute; `false`, null and undefined remove it. */
export function setAttribute(node, name, value) {
  const wanted = value === true ? "" : value === false || value == null ? null : String(value);
  if (node.getAttribute(name) === wanted) return;
  if (wanted === null) node.removeAttribute(name);
  else node.setAttribute(name, wanted);
}

export function show(node, visible) {
  setAttribute(node, "hidden", !visible);
}

/** Keep one view per item in `parent`. A view outlives updates, and with it the keyboard focus. */
export function keyedList(parent, createView) {
  const views = new Map();
  return (items, keyOf, ...context) => {
    const keys = items.map(keyOf);
    const wanted = new Set(keys);
    for (const [key, view] of views) {
      if (wanted.has(key)) continue;
      view.node.remove();
      views.delete(key);
    }
    items.forEach((item, index) => {
      if (!views.has(keys[index])) views.set(keys[index], createView(item));
      const view = views.get(keys[index]);
      view.update?.(item, ...context);
      const there = parent.children[index] ?? null;
      if (there !== view.node) parent.insertBefore(view.node, there);
    });
  };
}

/** A table whose rows are arrays of text. The first cell heads its row. */
export function table(headings) {
  const body = el("tbody");
  const head = el("tr", {}, ...headings.map((text) => el("th", { scope: "col" }, text)));
  const rows = keyedList(body, (cells) => {
    const nodes = cells.map((_, index) => (index ? el("td") : el("th", { scope: "row" })));
    const update = (texts) => {
      for (const [index, node] of nodes.entries()) setText(node, texts[index]);
    };
    return { node: el("tr", {}, ...nodes), update };
  });
  return {
    node: el("table", {}, headings.length > 0 && el("thead", {}, head), body),
    update: (data) => rows(data, (_, index) => index),
  };
}

export function field(label, control) {
  return el("label.field", {}, el("span", {}, label), control);
}

/** A drop-down of `[value, label]` pairs. */
export function select(choices, attributes = {}) {
  return offer(el("select", attributes), choices);
}

/** Give a drop-down new choices, with the first one chosen. */
export function offer(node, choices) {
  node.replaceChildren(...choices.map(([value, label]) => el("option", { value }, label)));
  return node;
}

export function figure(title, ...children) {
  return el("section.figure", {}, el("h3", {}, title), ...children);
}
