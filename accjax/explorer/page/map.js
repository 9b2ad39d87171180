// The map's axes, and what the pointer does on it.

let shown = null; // the map on screen, with its cells

function showMap(map, cells, isZooming) {
  shown = { ...map, cells };
  const ranges = [bokeh.chart.x_range, bokeh.chart.y_range];
  [map.x, map.y].forEach(({ label, edges: [start, end], ticks }, side) => {
    if (!isZooming) ranges[side].setv({ start, end });
    const axis = bokeh.axes[side];
    const dress = JSON.stringify([label, ticks]);
    // Dressing an axis lays the whole plot out again.
    if (axis.dress === dress) return;
    axis.dress = dress;
    axis.evenTicker ??= axis.ticker;
    bokeh.ticks[side].ticks = ticks.map(([place]) => place);
    axis.setv({
      axis_label: withoutMaths(label),
      ticker: ticks.length ? bokeh.ticks[side] : axis.evenTicker,
      major_label_overrides: new Map(ticks.map(([place, text]) => [place, withoutMaths(text)])),
    });
  });
  const isPlaced = map.x.point !== null && map.y.point !== null;
  bokeh.sources.get("point").data = isPlaced ? { x: [map.x.point], y: [map.y.point] } : { x: [], y: [] };
  byId("map-plot").ariaLabel = `${map.label} over ${map.x.label} and ${map.y.label}`;
  showKey(byId("map-key"), map.label, map.key, map.failures.length && "no optimum");
  byId("failures").replaceChildren(...map.failures.map((text) => make("li", {}, text)));
  byId("cases").replaceChildren(...map.cases.map((text) => make("li", {}, text)));
  byId("zoom-whole").disabled = !map.zoomed;
  byId("tip").hidden = true;
}

// Bokeh would read $$…$$ or \(…\) in a user's label as TeX.
const withoutMaths = (text) => text.replace(/[$\\]/g, "$&\u200b");

function cellAt({ edges: [low, high], texts }, place) {
  const index = Math.floor(((place - low) / (high - low)) * texts.length);
  return index >= 0 && index < texts.length ? index : null;
}

function zoomBy(factor) {
  if (!shown) return;
  const around = ({ start, end }, { point }) => {
    const centre = point !== null && start <= point && point <= end ? point : (start + end) / 2;
    return [centre + (start - centre) * factor, centre + (end - centre) * factor];
  };
  ask({ window: [...around(bokeh.chart.x_range, shown.x), ...around(bokeh.chart.y_range, shown.y)] });
}

const onMap = {
  mousemove({ x, y, sx, sy }) {
    const [i, j] = shown ? [cellAt(shown.x, x), cellAt(shown.y, y)] : [null, null];
    const tip = byId("tip");
    tip.hidden = i === null || j === null;
    if (tip.hidden) return;
    const cell = i * shown.y.texts.length + j;
    const value = shown.cells.value[cell];
    const figure = shown.words[value] ?? value.toLocaleString("en", { maximumSignificantDigits: 7 });
    const lines = [
      Number.isNaN(value) ? "" : `${shown.label}: ${figure}`,
      ...shown.remarks[shown.cells.remark[cell]].split("\n"),
      `${shown.x.label}: ${shown.x.texts[i]}`,
      `${shown.y.label}: ${shown.y.texts[j]}`,
    ];
    tip.replaceChildren(...lines.filter(Boolean).map((line) => make("p", {}, line)));
    const frame = byId("map-plot").getBoundingClientRect();
    tip.style.left = `${Math.min(frame.left + sx + 14, document.documentElement.clientWidth - 296)}px`;
    tip.style.top = `${Math.min(frame.top + sy + 14, innerHeight - tip.offsetHeight - 8)}px`;
  },
  mouseleave() {
    byId("tip").hidden = true;
  },
  tap({ x, y }) {
    const [i, j] = shown ? [cellAt(shown.x, x), cellAt(shown.y, y)] : [null, null];
    const place = (axis, index, clicked) => (axis.ticks.length ? clicked : Number(axis.texts[index]));
    if (i !== null && j !== null) ask({ move: [place(shown.x, i, x), place(shown.y, j, y)] });
  },
  rangesupdate({ x0, x1, y0, y1 }) {
    if (shown) ask({ window: [x0, x1, y0, y1] });
  },
};
