// One request is out at a time. What the visitor does meanwhile is merged into the next, so that
// values which are already stale are never solved.

const BUSY_AFTER = 350; // milliseconds
const DETAILS_AFTER = 250;
const BUSY = "Working. New choices or limits compile first, for a few seconds…";

let bokeh = null; // the models that _document.py shares
let next = null;
const files = [];
let out = null;
let count = 0;
let timer = null;

function ask(change) {
  // A place on the old map means nothing on the one that is coming.
  if ((change.move || change.window) && (out?.x || out?.y || out?.restart)) return;
  const earlier = change.restart ? null : next;
  next = { ...earlier, ...change, values: { ...earlier?.values, ...change.values } };
  proceed();
}

function proceed() {
  if (out || !bokeh) return;
  if (next) {
    send(next);
    next = null;
  } else if (files.length) {
    send({ download: files.shift() });
  } else if (document.querySelector(".detail.stale")) {
    clearTimeout(timer);
    timer = setTimeout(() => send({ details: true }), DETAILS_AFTER);
  }
}

function send(request) {
  out = request;
  clearTimeout(timer);
  timer = setTimeout(() => {
    setText(byId("busy"), BUSY);
    document.body.classList.toggle("waiting", "values" in request);
  }, BUSY_AFTER);
  bokeh.channel.request = JSON.stringify({ ...request, count: ++count });
}

function receive() {
  const { said: text, columns } = bokeh.channel.reply;
  const said = JSON.parse(text);
  clearTimeout(timer);
  const asked = out;
  out = null;
  setText(byId("busy"), "");
  document.body.classList.remove("waiting");
  if (!asked.details) setText(byId("problem"), said.problem ?? "");
  for (const [name, source] of bokeh.sources) if (columns[name]) source.data = columns[name];
  if (said.map) showView(said, columns.cells);
  if (said.details) showDetails(said.details, columns.stock);
  if (said.problem && asked.details) showDetails({ missing: said.problem });
  if (said.download) save(said.download, columns.file.bytes);
  proceed();
}

function showView({ title, controls, axes, variables, variable, decision, map, repeat }, cells) {
  document.title = `${title} · accjax`;
  setText(byId("title"), title);
  showControls(controls, next?.values ?? {});
  showDecision(decision);
  fillList(byId("variable"), variables, next?.variable ?? variable);
  for (const side of ["x", "y"]) fillList(byId(side), axes, next?.[side] ?? map[side].name);
  showMap(map, cells, Boolean(next?.window));
  for (const kind of ["command", "python"]) setText(byId(kind), repeat[kind]);
  for (const section of document.querySelectorAll(".detail")) section.classList.add("stale");
}

function save(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function start(models) {
  bokeh = { ...models, sources: new Map(models.sources) };
  bokeh.channel.properties.reply.change.connect(receive);
  for (const name of ["variable", "x", "y"]) byId(name).onchange = () => ask({ [name]: byId(name).value });
  byId("restart").onclick = () => ask({ restart: true });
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
  ask({});
}

function disconnected() {
  clearTimeout(timer);
  setText(byId("busy"), "");
  setText(byId("problem"), "The connection is lost. Reload the page, or run accjax explore again.");
  document.body.classList.add("waiting");
}
