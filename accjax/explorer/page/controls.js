// The sliders, fields and lists, under their headings.

const OPEN_AT_FIRST = ["Parameters", "Your own", "Product", "Random demand", "Axes of the study"];
const ARROWS = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 };
const groups = new Map();
const rows = new Map();

// Each heading has a button at the top, since most of the list is out of sight.
function groupOf(title) {
  if (!groups.has(title)) {
    const group = make("details", { open: OPEN_AT_FIRST.includes(title) }, make("summary", {}, title));
    const shortcut = make("button", { type: "button" }, title);
    shortcut.onclick = () => {
      group.open = true;
      byId("groups").scrollTop += group.getBoundingClientRect().top - byId("groups").getBoundingClientRect().top;
    };
    byId("groups").append(group);
    byId("shortcuts").append(shortcut);
    groups.set(title, { group, shortcut });
  }
  return groups.get(title).group;
}

// The next of the slider's steps, or one of `stops` if that comes first. So the arrow keys lead
// back to the starting value and to a typed one, though those may lie between two steps.
function nextStop([low, high, step], from, direction, stops) {
  const steps = direction > 0 ? Math.floor((from - low) / step + 1e-6) + 1 : Math.ceil((from - low) / step - 1e-6) - 1;
  const onGrid = Math.min(Math.max(Number((low + steps * step).toPrecision(12)), low), high);
  const isAhead = (value) => (value - from) * direction > 0;
  return direction * Math.min(...[onGrid, ...stops.filter(isAhead)].map((value) => direction * value));
}

function newSlider(row, { name, title, counts }) {
  const slider = make("input", { id: `slider-${name}`, type: "range", ariaLabel: title });
  const slideTo = (value) => {
    // A stored study's slider counts positions, and only the server knows their values.
    if (!counts) row.field.value = value;
    row.value = value;
    send(row, counts ? value : String(value), [name]);
  };
  slider.oninput = () => slideTo(slider.valueAsNumber);
  slider.onkeydown = (key) => {
    if (counts || !ARROWS[key.key] || key.altKey || key.metaKey) return;
    key.preventDefault();
    const stops = [parseFloat(row.control.start), row.typedValue];
    slider.value = row.value = nextStop(row.control.slider, row.value, ARROWS[key.key], stops);
    slideTo(row.value);
  };
  return slider;
}

function newField(row, { name, options, slider, empty }) {
  const id = `field-${name}`;
  const field = options
    ? make("select", { id })
    : make("input", { id, type: "text", placeholder: empty ?? "", disabled: !slider, autocomplete: "off" });
  field.oninput = () => (field.isBeingTyped = !options);
  field.onblur = () => (field.isBeingTyped = false);
  field.onchange = () => {
    field.isBeingTyped = false;
    row.wasTyped = true;
    send(row, field.value);
  };
  return field;
}

// `value` is null to reset the control.
function send(row, value, slid = []) {
  const { name, options, text } = row.control;
  // A choice, or an input that is set or lifted, makes another program.
  mayCompile ||= Boolean(options) || !text || value === "" || (value === null && !row.control.start);
  row.state = null;
  ask({ values: { [name]: value }, slid });
}

function newRow(control) {
  const { name, title, help, counts, group, text } = control;
  const row = { control };
  row.field = newField(row, control);
  row.slider = control.slider && newSlider(row, control);
  row.note = make("p", { className: "note" });
  row.error = make("p", { className: "error", id: `error-${name}`, role: "alert" });
  row.field.setAttribute("aria-describedby", row.error.id);
  row.reset = make("button", { id: `reset-${name}`, type: "button", className: "reset", ariaLabel: `Reset ${title}` }, "↺");
  row.reset.onclick = () => {
    send(row, null);
    (row.slider ?? row.field).focus();
  };
  row.unit = make("small", {});
  const label = make("label", { htmlFor: row.field.id, title: help ? `${help}.` : name }, title, " ", row.unit);
  const parts = [make("div", { className: "heading" }, label, row.reset), row.slider, row.field, row.note, row.error];
  row.box = make("div", { className: counts ? "control stored" : "control" }, ...parts.filter(Boolean));
  groupOf(group).append(row.box);
  if (["Limits", "Shortages"].includes(group) && text) groupOf(group).open = true;
  return row;
}

function showControl(row, control) {
  const { box, field, slider, note, error, reset, unit } = row;
  row.control = control;
  if (control.options) fillList(field, control.options.map((each) => [each, each]), control.text);
  else if (!field.isBeingTyped) field.value = control.text;
  if (slider && !control.error) {
    const [min, max, step, value] = control.slider;
    Object.assign(slider, { min, max, step, value });
    slider.ariaValueText = `${control.text || control.empty} ${control.unit}`;
    row.value = value;
    if (row.wasTyped) row.typedValue = value;
  }
  row.wasTyped = false;
  box.classList.toggle("changed", Boolean(control.changed));
  box.classList.toggle("unset", control.text === "");
  reset.hidden = !(control.changed || control.error);
  reset.title = `Back to ${control.start || control.empty}`;
  field.ariaInvalid = String(Boolean(control.error));
  setText(unit, control.unit ?? "");
  setText(note, control.note ?? "");
  if (control.error && !error.textContent) groupOf(control.group).open = true;
  setText(error, control.error ?? "");
}

// `newer` holds the controls that the visitor has moved again since this reply was asked for.
function showControls(controls, newer) {
  for (const control of controls) {
    if (!rows.has(control.name)) rows.set(control.name, newRow(control));
    const [row, state] = [rows.get(control.name), JSON.stringify(control)];
    if (Object.hasOwn(newer, control.name) || row.state === state) continue;
    row.state = state;
    showControl(row, control);
  }
  for (const [name, { box }] of rows) box.hidden = !controls.some((each) => each.name === name);
  for (const [title, { group, shortcut }] of groups) {
    const members = controls.filter((each) => each.group === title);
    group.hidden = shortcut.hidden = !members.length;
    shortcut.classList.toggle("changed", members.some((each) => each.changed));
  }
  byId("shortcuts").hidden = groups.size < 2;
}
