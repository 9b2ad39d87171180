// The controls, figures and tables. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function fillList(select, options, value) {
  const wanted = JSON.stringify(options);
  if (select.dataset.options !== wanted) {
    select.dataset.options = wanted;
    select.replaceChildren(...options.map(([name, title]) => make("option", { value: name }, title)));
  }
  select.value = value;
}

const OPEN_AT_FIRST = ["Parameters", "Your own", "Product", "Payment and interest", "Shortages", "Axes of the study"];
const groups = new Map();
const rows = new Map();

function groupOf(title) {
  if (!groups.has(title)) {
    groups.set(title, make("details", { open: OPEN_AT_FIRST.includes(title) }, make("summary", {}, title)));
    byId("controls").append(groups.get(title));
  }
  return groups.get(title);
}

function newRow({ name, title, unit, help, options, slider: range, counts, group, text, empty }) {
  const id = `field-${name}`;
  const send = (value) => {
    rows.get(name).state = null;
    ask({ values: { [name]: value } });
  };
  const field = options
    ? make("select", { id })
    : make("input", { id, type: "text", placeholder: empty ?? "", disabled: !range, autocomplete: "off" });
  field.oninput = () => (field.isBeingTyped = !options);
  field.onblur = () => (field.isBeingTyped = false);
  field.onchange = () => {
    field.isBeingTyped = false;
    send(field.value);
  };
  const slider = range && make("input", { id: `slider-${name}`, type: "range", ariaLabel: title });
  if (slider) slider.oninput = () => send(counts ? slider.valueAsNumber : slider.value);
  const note = make("p", { className: "note" });
  const error = make("p", { className: "error", id: `error-${name}`, role: "alert" });
  field.setAttribute("aria-describedby", error.id);
  const label = make("label", { htmlFor: id, title: help ? `${help}.` : name }, title, " ", make("small", {}, unit ?? ""));
  const box = make("div", { className: counts ? "control stored" : "control" }, label, ...(slider ? [slider] : []), field, note, error);
  groupOf(group).append(box);
  if (group === "Limits" && text) groupOf(group).open = true;
  return { box, field, slider, note, error };
}

function showControls(controls, newer) {
  for (const control of controls) {
    if (!rows.has(control.name)) rows.set(control.name, newRow(control));
    // The visitor has moved it again since this reply was asked for.
    if (Object.hasOwn(newer, control.name)) continue;
    const row = rows.get(control.name);
    const state = JSON.stringify(control);
    if (row.state === state) continue;
    row.state = state;
    const { box, field, slider, note, error } = row;
    if (control.options) fillList(field, control.options.map((each) => [each, each]), control.text);
    else if (!field.isBeingTyped) field.value = control.text;
    if (slider && !control.error) {
      const [min, max, step, value] = control.slider;
      Object.assign(slider, { min, max, step, value });
      slider.ariaValueText = `${control.text || control.empty} ${control.unit}`;
    }
    box.classList.toggle("changed", Boolean(control.changed));
    box.classList.toggle("unset", control.text === "");
    field.ariaInvalid = String(Boolean(control.error));
    setText(note, control.note ?? "");
    if (control.error && !error.textContent) groupOf(control.group).open = true;
    setText(error, control.error ?? "");
  }
  for (const [name, { box }] of rows) box.hidden = !controls.some((each) => each.name === name);
  for (const [title, group] of groups) group.hidden = !controls.some((each) => each.group === title);
}

function bar(className, left, width) {
  return make("i", { className, style: `margin-left: ${left}%; width: ${width}%` });
}

function tableRow(title, help, bars, ...cells) {
  const heading = make("th", { scope: "row", title: help }, title);
  return make("tr", {}, heading, make("td", { className: "bars" }, ...bars), ...cells);
}

function showDecision({ headline, figures, money, notes }) {
  setText(byId("headline"), headline);
  byId("notes").replaceChildren(...notes.map((note) => make("li", {}, note)));
  byId("figures").replaceChildren(...figures.map(({ name, title, help, value, unit, change }) =>
    make("div", { title: help ? `${title}. ${help}.` : name },
      make("dt", {}, title),
      make("dd", {}, make("b", { id: `figure-${name}` }, value), make("small", {}, unit), " ",
        make("span", { className: "change", id: `change-${name}` }, change)))));
  byId("money-card").hidden = !money.length;
  byId("money").replaceChildren(...money.map(({ name, title, help, value, share, change }) =>
    tableRow(title, help, [bar(share > 0 ? "higher" : "lower", 0, 100 * Math.abs(share))],
      make("td", { id: `flow-${name}` }, value),
      make("td", { className: "change" }, change))));
}

function showKey(element, label, { bands, ticks, swatches = [], lines = [] }, hatched) {
  const entry = (properties, words) => make("span", {}, make("i", properties), words);
  const scale = bands && make("div", { className: "scale" },
    make("div", {}, ...bands.map((colour) => make("i", { style: `background: ${colour}` }))),
    make("div", {}, ...ticks.map((tick) => make("span", {}, tick))));
  element.replaceChildren(
    make("span", {}, label),
    ...(scale ? [scale] : []),
    ...swatches.map(([colour, words]) => entry({ className: "swatch", style: `background: ${colour}` }, words)),
    ...lines.map(([kind, words]) => entry({ className: `line ${kind}` }, words)),
    ...(hatched ? [entry({ className: "swatch hatched" }, hatched)] : []));
}

function showSurface({ objective, labels, key, forbidden }) {
  setText(byId("surface-title"), `${objective} around the optimum`);
  byId("surface-plot").ariaLabel = `${objective} over ${labels.join(" and ")}`;
  labels.forEach((label, side) => (bokeh.surfaceAxes[side].axis_label = withoutMaths(label)));
  showKey(byId("surface-key"), objective, key, forbidden && "breaks a limit");
}

function showDetails({ missing, ranking, ranked, surface }, stock) {
  for (const section of document.querySelectorAll(".detail")) {
    section.className = missing ? "detail empty" : "detail";
    setText(section.querySelector(".missing"), missing ?? "");
  }
  if (missing) return;
  setText(byId("ranked"), ranked);
  byId("stock-card").hidden = !stock;
  byId("waiting").hidden = !stock?.y.some((level) => level < 0);
  byId("surface-card").hidden = !surface;
  if (surface) showSurface(surface);
  const sided = (share, up) => bar(up ? "higher" : "lower", 50 + 50 * Math.min(share, 0), 50 * Math.abs(share));
  byId("ranking").replaceChildren(...ranking.map(({ title, shares, texts }) =>
    tableRow(title, title, shares.map(sided), ...texts.map((text) => make("td", {}, text)))));
}
