// The decision, the report and the tables.

function bar(className, left, width) {
  return make("i", { className, style: `margin-left: ${left}%; width: ${width}%` });
}

function tableRow(title, help, bars, ...cells) {
  const heading = make("th", { scope: "row", title: help }, title);
  return make("tr", {}, heading, make("td", { className: "bars" }, ...bars), ...cells);
}

function showDecision({ headline, basis, figures, money, notes }) {
  setText(byId("headline"), headline);
  setText(byId("basis"), basis);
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

function reportSection({ title, header, rows, align, notes }) {
  const line = (tag, cells) =>
    make("tr", {}, ...cells.map((text, column) => make(tag, { className: `align-${align[column]}` }, text)));
  const lines = [...(header.length ? [line("th", header)] : []), ...rows.map((row) => line("td", row))];
  return make("div", {},
    ...(title ? [make("h3", {}, title)] : []),
    ...(rows.length ? [make("table", {}, ...lines)] : []),
    ...notes.map((note) => make("p", { className: "remark" }, note)));
}

function showReport({ missing, sections = [], text }) {
  byId("report").replaceChildren(...sections.map(reportSection));
  // Otherwise the notes that came with the decision would be said twice.
  byId("notes").hidden = !missing && sections.length > 0;
  setText(byId("report-text"), missing ?? text);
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

function showDetails({ missing, ranking, ranked, surface, stock_labels: stockLabels }, stock) {
  for (const section of document.querySelectorAll(".detail")) {
    section.classList.toggle("empty", Boolean(missing));
    setText(section.querySelector(".missing"), missing ?? "");
  }
  if (missing) return;
  setText(byId("ranked"), ranked);
  byId("stock-card").hidden = !stock;
  stockLabels?.forEach((label, side) => (bokeh.stockAxes[side].axis_label = withoutMaths(label)));
  byId("waiting").hidden = !stock?.y.some((level) => level < 0);
  byId("surface-card").hidden = !surface;
  if (surface) showSurface(surface);
  const sided = (share, up) => bar(up ? "higher" : "lower", 50 + 50 * Math.min(share, 0), 50 * Math.abs(share));
  byId("ranking").replaceChildren(...ranking.map(({ title, shares, texts }) =>
    tableRow(title, title, shares.map(sided), ...texts.map((text) => make("td", {}, text)))));
}
