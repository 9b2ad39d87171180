// Talks to the server on three channels, so that the decision never waits for a map.
//
// Each channel has one request out at a time. What the visitor does meanwhile is merged into the
// next, so that values which are already stale are never solved.

const BUSY_AFTER = 350; // milliseconds
// The closer looks wait until the visitor pauses.
const DETAILS_AFTER = 250;
const COMPILING = "Solving. A new choice or limit compiles first, for a few seconds…";

let bokeh = null; // the models that _document.py shares
let view = null; // the latest reply on the channel "decision"
let next = null; // changes that are not yet sent
let mayCompile = false;
let zoomedAt = 0; // the serial number of the latest view that changed the window
const files = [];
const out = { decision: null, map: null, details: null };
// The parts of the page that do not yet show the latest view.
const due = new Set();
const timers = {};
let count = 0;

function ask(change) {
  // A place on the old map means nothing on the one that is coming.
  if ((change.move || change.window) && !showsLatestAxes()) return;
  const earlier = "address" in change ? null : next;
  const typed = Object.keys(change.values ?? {});
  const slid = [...(earlier?.slid ?? []).filter((name) => !typed.includes(name)), ...(change.slid ?? [])];
  next = { ...earlier, isFromHistory: false, ...change, slid, values: { ...earlier?.values, ...change.values } };
  proceed();
}

function showsLatestAxes() {
  const changesAxes = (request) => request && (request.x || request.y || "address" in request);
  return shown?.x.name === view.x && shown.y.name === view.y && ![next, out.decision].some(changesAxes);
}

function proceed() {
  if (!bokeh) return;
  if (next && !out.decision) {
    post("decision", next);
    next = null;
  }
  if (!out.map && due.has("map")) post("map", {});
  else if (!out.map && !out.decision && files.length) post("map", { download: files.shift() });
  clearTimeout(timers.details);
  if (out.details || out.decision) return;
  if (due.has("report")) post("details", { report: true });
  else if (due.has("details") && !due.has("map")) timers.details = setTimeout(() => post("details", {}), DETAILS_AFTER);
}

function post(channel, request) {
  out[channel] = request;
  const words = { decision: mayCompile ? COMPILING : "Solving…", map: request.download ? "Making the file…" : "" }[channel];
  if (channel === "decision") mayCompile = false;
  if (words) timers[channel] = setTimeout(() => showBusy(channel, words), BUSY_AFTER);
  bokeh.channels.get(channel).request = JSON.stringify({ ...request, count: ++count });
}

function showBusy(channel, words) {
  setText(byId("busy"), words);
  if (channel === "decision") document.body.classList.toggle("waiting", Boolean(words));
}

function receive(channel) {
  const { said: text, columns } = bokeh.channels.get(channel).reply;
  const [said, asked] = [JSON.parse(text), out[channel]];
  out[channel] = null;
  if (channel === "decision" || asked.download) {
    clearTimeout(timers[channel]);
    showBusy(channel, "");
  }
  for (const [name, source] of bokeh.sources) if (columns[name]) source.data = columns[name];
  ({ decision: receiveDecision, map: receiveMap, details: receiveDetails })[channel](said, columns, asked);
  for (const part of document.querySelectorAll("[data-part]")) part.classList.toggle("stale", due.has(part.dataset.part));
  proceed();
}

function receiveDecision(said, _, asked) {
  setText(byId("problem"), said.problem ?? "");
  if (!said.decision) return;
  view = said;
  if ("window" in asked) zoomedAt = said.serial;
  document.title = `${said.title} · accjax`;
  setText(byId("title"), said.title);
  showControls(said.controls, next?.values ?? {});
  showDecision(said.decision);
  fillList(byId("variable"), said.variables, next?.variable ?? said.variable);
  for (const side of ["x", "y"]) fillList(byId(side), said.axes, next?.[side] ?? said[side]);
  for (const kind of ["command", "python"]) setText(byId(kind), said.repeat[kind]);
  // Otherwise the address is already that of a later step in the history.
  if (!next?.isFromHistory) keepAddress(said.address, asked);
  for (const part of ["map", "report", "details"]) due.add(part);
}

function receiveMap(said, columns, asked) {
  if (said.problem) setText(byId("problem"), said.problem);
  if (said.download) save(said.download, columns.file.bytes);
  if (asked.download) return;
  const isZooming = Boolean(next?.window || out.decision?.window) || said.serial < zoomedAt;
  if (said.map) showMap({ ...said.map, serial: said.serial }, columns.cells, isZooming);
  if (said.map || said.problem) byId("refining").hidden = said.is_final !== false;
  if (said.problem || (said.is_final && said.serial >= view.serial)) due.delete("map");
}

function receiveDetails(said, columns, asked) {
  const part = asked.report ? "report" : "details";
  const content = said[part] ?? { missing: said.problem };
  if (asked.report) showReport(content);
  else showDetails(content, columns.stock);
  if (said.problem || said.serial >= view.serial) due.delete(part);
}

function save(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function start(models) {
  bokeh = { ...models, sources: new Map(models.sources), channels: new Map(models.channels) };
  for (const [name, channel] of bokeh.channels) channel.properties.reply.change.connect(() => receive(name));
  for (const name of ["variable", "x", "y"]) byId(name).onchange = () => ask({ [name]: byId(name).value });
  byId("restart").onclick = () => ask({ address: "" });
  byId("zoom-in").onclick = () => zoomBy(0.5);
  byId("zoom-out").onclick = () => zoomBy(2);
  byId("zoom-whole").onclick = () => ask({ window: null });
  for (const button of document.querySelectorAll("[data-file]")) {
    button.onclick = () => {
      files.push(button.dataset.file);
      proceed();
    };
  }
  for (const button of document.querySelectorAll("[data-copy]")) {
    button.onclick = () => {
      getSelection().selectAllChildren(byId(button.dataset.copy));
      document.execCommand("copy");
    };
  }
  addEventListener("popstate", followAddress);
  followAddress();
}

function disconnected() {
  for (const timer of Object.values(timers)) clearTimeout(timer);
  setText(byId("busy"), "");
  setText(byId("problem"), "The connection is lost. Reload the page, or run accjax explore again.");
  document.body.classList.add("waiting");
}
