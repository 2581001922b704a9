"use strict";
const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const chart = byId("chart");
const BUCKETS = 1200;
const RED = "#d62728";

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

// Plotly reads a few HTML tags in its labels.
const inert = (text) => text.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);
const unpack = (text) => {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Float64Array(bytes.buffer);
};
const toAxis = (x) => (content.dated ? new Date(x).toISOString().slice(0, -1) : x);

// The lowest and highest point of each bucket in view, so that no spike is lost.
function visible(line, [from, to]) {
  let first = 0, last = line.x.length - 1;
  while (first < last && line.x[first + 1] < from) first++;
  while (last > first && line.x[last - 1] > to) last--;
  const size = Math.ceil((last - first + 1) / BUCKETS), kept = [];
  for (let start = first; start <= last; start += size) {
    let low = start, high = start;
    for (let i = start; i < start + size && i <= last; i++) {
      if (line.y[i] < line.y[low] || Number.isNaN(line.y[low])) low = i;
      if (line.y[i] > line.y[high] || Number.isNaN(line.y[high])) high = i;
    }
    kept.push(...new Set([Math.min(low, high), Math.max(low, high)]));
  }
  return { x: kept.map((i) => toAxis(line.x[i])), y: kept.map((i) => line.y[i]) };
}

const titles = [...content.panels.map((panel) => panel.name), "score"];
const axisOf = (panel) => (panel ? `y${panel + 1}` : "y");
const scorePanel = titles.length - 1;
const lines = [
  ...content.panels.flatMap((panel, i) => [
    [panel.filtered, i, "reconstruction", "#e08a1e"],
    [panel.input, i, "input", "#1f4e79"],
  ]),
  [content.score, scorePanel, "score", "#444"],
].map(([packed, panel, name, color]) => ({ x: unpack(packed.x), y: unpack(packed.y), panel, name, color }));
const everything = [lines[0].x[0], lines[0].x.at(-1)];

function draw(range) {
  const traces = lines.map((line) => ({
    ...visible(line, range),
    name: line.name, legendgroup: line.name, showlegend: line.panel === 0, yaxis: axisOf(line.panel),
    mode: "lines", line: { color: line.color, width: 1.1 }, hovertemplate: "%{x}<br>%{y}",
  }));
  traces.push({
    x: range.map(toAxis), y: [content.threshold, content.threshold], name: "threshold",
    yaxis: axisOf(scorePanel), mode: "lines", line: { color: RED, width: 1, dash: "dash" }, hoverinfo: "y+name",
  });
  const layout = {
    height: 90 + titles.length * (titles.length > 3 ? 115 : 190),
    margin: { l: 50, r: 10, t: 50, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
    xaxis: {
      type: content.dated ? "date" : "linear", range: range.map(toAxis), anchor: axisOf(scorePanel),
      title: { text: inert(content.axisTitle) }, automargin: true, zeroline: false,
    },
    shapes: content.events.map(({ span }) => ({
      type: "rect", yref: "paper", y0: 0.18 / titles.length, y1: 1, x0: toAxis(span[0]), x1: toAxis(span[1]),
      fillcolor: RED, opacity: 0.15, layer: "below", line: { color: RED, width: 2 },
    })),
    annotations: [],
  };
  titles.forEach((title, i) => {
    const top = 1 - i / titles.length;
    layout[axisOf(i).replace("y", "yaxis")] = {
      domain: [Math.max(0, top - 0.82 / titles.length), top], fixedrange: true, automargin: true, zeroline: false,
    };
    layout.annotations.push({
      text: inert(title.slice(0, 60)), xref: "paper", yref: "paper", x: 0, y: top,
      xanchor: "left", yanchor: "bottom", showarrow: false,
    });
  });
  return Plotly.react(chart, traces, layout, { responsive: true, displayModeBar: false, doubleClick: "autosize" });
}

function showShares(number) {
  byId("shares-title").textContent = `Shares in event ${number + 1}`;
  byId("shares").replaceChildren();
  for (const [name, share] of content.events[number].shares) {
    const bar = add(byId("shares"), "div"), percent = `${Math.round(100 * share)}%`;
    bar.className = "share";
    bar.style.background = `linear-gradient(to right, #c9dcef ${percent}, #f5f5f5 ${percent})`;
    add(bar, "span", name);
    add(bar, "span", percent);
  }
}

const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
byId("title").textContent = content.title;
byId("summary").textContent = [
  `${count(content.eventCount, "event")}; ${content.flagged.toLocaleString("en")} of ${count(content.rows, "row")} flagged.`,
  content.eventCount > content.events.length ? `The worst ${content.events.length} events are shown.` : "",
  content.variableCount > content.panels.length ? `The leading ${content.panels.length} of ${content.variableCount} variables are drawn.` : "",
].join(" ");
content.notes.forEach((note) => add(byId("notes"), "li", note));
content.events.forEach((event, number) => {
  const row = add(byId("events").tBodies[0], "tr"), [start, end, peak] = event.times;
  for (const cell of [number + 1, Number(event.score.toPrecision(4)), event.variables.join(", "), peak, start, end]) {
    add(row, "td", cell);
  }
  row.tabIndex = 0;
  row.onclick = () => {
    document.querySelector(".chosen")?.classList.remove("chosen");
    row.classList.add("chosen");
    showShares(number);
    draw(event.zoom);
    chart.scrollIntoView({ block: "nearest" });
  };
  row.onkeydown = (key) => key.key === "Enter" && row.click();
});
if (content.events.length) showShares(0);
else byId("details").style.display = "none";

byId("reset").onclick = () => draw(everything);
draw(everything).then(() => chart.on("plotly_relayout", (change) => {
  const fromAxis = (x) => (content.dated ? chart._fullLayout.xaxis.r2l(x) : x);
  if (change["xaxis.autorange"]) draw(everything);
  else if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) draw(chart.layout.xaxis.range.map(fromAxis));
}));
