// Draws the report's plots, and keeps them on one stretch of time.
"use strict";

const { panels, subjects } = JSON.parse(document.getElementById("data").textContent);
const several = subjects.length > 1;
// Okabe and Ito's colours.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const CHANNELS = { "": 0, x: 1, y: 2, z: 0, tilt: 0, yaw: 3, commanded: 4, estimate: 5, gyro: 6 };
const CALM = "#dfe4ea", BUSY = "#cfe5f3", GRAVE = "#f4b9b4";
const MODES = {
  idle: CALM, arming: CALM, waiting_for_throw: CALM, flying: "#c5e8dc", upsetting: "#f7dfae",
  emergency_landing: GRAVE, blind_descent: GRAVE, stopped: GRAVE, crashed: GRAVE,
};
const FROM_ZERO = ["position_error", "tilt_error", "speed", "thrust", "command_age", "interval"];
const CONFIG = { responsive: true, displayModeBar: false, doubleClick: false, showTips: false };
const WHOLE = [0, 1].map((end) => Math[end ? "max" : "min"](...subjects.map((s) => s.span[end])));
const timePlots = [], pathPlots = [];
let shown = WHOLE;

function unpack([size, text]) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new (size === 4 ? Float32Array : Float64Array)(bytes.buffer);
}

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function figure(parent, title, height) {
  const box = add(document.getElementById(parent), "section");
  add(box, "h3", title);
  const plot = add(box, "div");
  plot.style.height = `${height}px`;
  return plot;
}

function layout(xaxis, yaxis, more) {
  const axis = { gridcolor: "#e8ebef", zeroline: false };
  return {
    font: { family: "system-ui, sans-serif", size: 12 },
    margin: { l: 60, r: 10, t: 6, b: 24 },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    showlegend: false,
    ...more,
  };
}

function line(curve, index = 0) {
  const { subject, channel, reference } = curve;
  const name = [several ? subject.markup : channel, reference ? "reference" : ""].join(" ").trim();
  // A law's memory has no unit, and names that the law chose.
  const known = curve.panel === "path" || panels[curve.panel][1];
  const color = several ? subject.colour : COLOURS[known ? CHANNELS[channel] : index];
  return {
    mode: "lines", name, showlegend: !reference, visible: subject.visible,
    line: {
      color, width: reference ? 1.8 : 1.2, dash: reference ? "dot" : "solid",
      shape: curve.panel === "interval" ? "vh" : "linear",
    },
  };
}

// The rows in the stretch that is shown, and one more on each side.
function rowsOf({ times }) {
  const after = (time) => {
    const row = times.findIndex((t) => t > time);
    return row < 0 ? times.length : row;
  };
  return [Math.max(after(shown[0]) - 1, 0), after(shown[1]) + 1];
}

function timeLayout(yaxis, more) {
  const shapes = subjects.filter((s) => s.visible).flatMap((s) => s.marks).slice(0, 60).map(
    ([x0, x1]) => ({
      type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below",
      fillcolor: "#c6282818", line: { width: 1, color: "#c6282840" },
    }));
  return layout({ range: [...shown] }, { fixedrange: true, ...yaxis }, { shapes, ...more });
}

function addPanel(title, curves) {
  const legend = !several && curves.some((curve) => curve.channel);
  const plot = figure("panels", title, legend ? 190 : 130);
  plot.draw = () => {
    const traces = curves.map((curve, index) => {
      const rows = rowsOf(curve);
      const x = curve.times.subarray(...rows), y = curve.values.subarray(...rows);
      return { ...line(curve, index), x, y, yhoverformat: ".4~g", xhoverformat: ".3f" };
    });
    const yaxis = { rangemode: FROM_ZERO.includes(curves[0].panel) ? "tozero" : "normal" };
    const more = { showlegend: legend, hovermode: "x" };
    return Plotly.react(plot, traces, timeLayout(yaxis, more), CONFIG);
  };
  timePlots.push(plot);
}

function addModes() {
  const rows = subjects.flatMap((subject) => [subject.modes, subject.laws]
    .filter((spans) => spans.length).map((spans) => ({ subject, spans })));
  if (!rows.length) return;
  const plot = figure("panels", "Mode and law", 30 + 24 * rows.length);
  plot.draw = () => {
    const traces = rows.map(({ subject, spans }, row) => {
      const seen = spans.filter(([from, to]) => to > shown[0] && from < shown[1]);
      const base = seen.map(([from]) => Math.max(from, shown[0]));
      const text = seen.map((span) => span[2]);
      return {
        type: "bar", orientation: "h", base, y: seen.map(() => row), width: 0.9,
        x: seen.map(([, to], i) => Math.min(to, shown[1]) - base[i]),
        text, textposition: "inside", insidetextanchor: "middle", textangle: 0,
        hovertext: text, hoverinfo: "text+name", name: subject.markup, visible: subject.visible,
        marker: {
          color: text.map((name) => (Object.hasOwn(MODES, name) ? MODES[name] : BUSY)),
          line: { color: several ? subject.colour : "#fff", width: 1.5 },
        },
      };
    });
    const yaxis = { visible: false, range: [rows.length - 0.5, -0.5] };
    const more = { barmode: "overlay", uniformtext: { mode: "hide", minsize: 10 } };
    return Plotly.react(plot, traces, timeLayout(yaxis, more), CONFIG);
  };
  timePlots.push(plot);
}

function addPath(title, across, up, curves) {
  const plot = figure("paths", title, 270);
  plot.draw = () => {
    const traces = curves.map((curve) => {
      const [first, after] = rowsOf(curve), places = curve.values.subarray(3 * first, 3 * after);
      const axis = (name) => places.filter((_, i) => i % 3 === "xyz".indexOf(name));
      return { ...line(curve), x: axis(across), y: axis(up) };
    });
    // Without a mark at its end, a body that stands still would not show.
    for (const { x, y, name, visible, line } of traces.filter((trace) => trace.showlegend)) {
      const marker = { color: line.color, size: 7 };
      traces.push({ mode: "markers", x: [x.at(-1)], y: [y.at(-1)], name, visible, marker });
    }
    // A hover is a dot. Without some room around it, its noise would fill the plot.
    const [x, y] = ["x", "y"].map((name) => traces[0][name][traces[0][name].length >> 1]);
    const room = { x: [x - 0.1, x + 0.1], y: [y - 0.1, y + 0.1], opacity: 0, hoverinfo: "skip" };
    traces.push(room);
    const axes = [{ title: { text: `${across}, m` } }, { title: { text: `${up}, m` }, scaleanchor: "x" }];
    const margin = { l: 60, r: 10, t: 6, b: 40 };
    return Plotly.react(plot, traces, layout(...axes, { margin }), { ...CONFIG, doubleClick: "autosize" });
  };
  pathPlots.push(plot);
}

function show(range) {
  shown = range;
  return Promise.all([...pathPlots, ...timePlots].map((plot) => plot.draw()));
}

function addControls() {
  document.getElementById("whole").onclick = () => show(WHOLE);
  for (const button of document.querySelectorAll("button[data-from]")) {
    button.onclick = () => {
      show([Number(button.dataset.from), Number(button.dataset.to)]);
      document.getElementById("plots").scrollIntoView();
    };
  }
  for (const subject of several ? subjects : []) {
    const label = add(document.getElementById("controls"), "label");
    const box = Object.assign(add(label, "input"), { type: "checkbox", checked: true });
    add(label, "span", subject.label).style.color = subject.colour;
    box.onchange = () => {
      subject.visible = box.checked;
      show(shown);
    };
  }
  for (const plot of timePlots) {
    plot.on("plotly_doubleclick", () => show(WHOLE));
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
        show([...plot.layout.xaxis.range]);
      }
    });
  }
}

const curves = subjects.flatMap((subject, index) => {
  Object.assign(subject, { visible: true, colour: COLOURS[index % COLOURS.length] });
  return subject.curves.map((curve) => (
    { ...curve, subject, times: unpack(curve.times), values: unpack(curve.values) }));
});
const paths = curves.filter((curve) => curve.panel === "path");
addPath("Path from above", "x", "y", paths);
addPath("Path from the side", "x", "z", paths);
addModes();
for (const [panel, [title, unit]] of Object.entries(panels)) {
  const own = curves.filter((curve) => curve.panel === panel);
  const withUnit = (name) => (unit ? `${name}, ${unit}` : name);
  if (!several && own.length) addPanel(withUnit(title), own);
  // With several bodies the colours tell them apart, so each axis needs a plot of its own.
  for (const channel of several ? new Set(own.map((curve) => curve.channel)) : []) {
    const name = channel ? `${title}: ${channel}` : title;
    addPanel(withUnit(name), own.filter((curve) => curve.channel === channel));
  }
}
show(WHOLE).then(() => {
  addControls();
  document.body.dataset.drawn = "yes";
});
