// The three kinds of plot: curves against time, bars of modes, and paths.
//
// A figure has a `title`, the `labels` of its axes, and `build`, which gives plotly's traces and
// layout for what is shown. The page and the saved files are both made from that.

const CHANNELS = { "": 0, x: 1, y: 2, z: 0, tilt: 0, yaw: 3, commanded: 4, estimate: 5, gyro: 6 };
const BUSY = "#cfe5f3", STEP = "#ece6f7";
const MODES = {
  idle: "#e6e9ed", arming: "#c3cad3", waiting_for_throw: "#f3efc4", flying: "#c5e8dc",
  landing: "#c9cdf2", upsetting: "#f7dfae", recovering: "#d9edaa", emergency_landing: "#f8cfcb",
  blind_descent: "#f2b3d0", stopped: "#e0aaa5", crashed: "#f28f87",
};
const FROM_ZERO = ["position_error", "tilt_error", "speed", "thrust", "command_age", "interval"];
const FINDING = "#c62828";
// Up to this many lines differ in width, and this many flights show their mission steps.
const FEW = 4;
const TIME = "Time, s";

function baseLayout(xaxis, yaxis, more) {
  const axis = { gridcolor: "#e8ebef", zeroline: false };
  return {
    font: { family: "system-ui, sans-serif", size: 12 },
    margin: { l: 64, r: 16, t: 6, b: 24 },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    showlegend: false, hovermode: false,
    ...more,
  };
}

function timeLayout(yaxis, more) {
  const band = (x0, x1, rest) => ({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, ...rest });
  // Bands that overlap are joined, or a fault of every body would paint over the curves.
  const marks = [], [start, end] = view.range;
  const all = visibleSubjects().flatMap((subject) => subject.marks);
  for (const [from, to] of all.sort((a, b) => a[0] - b[0])) {
    if (to < start || from > end) continue;
    if (from <= marks.at(-1)?.[1]) marks.at(-1)[1] = Math.max(marks.at(-1)[1], to);
    else marks.push([from, to]);
  }
  const shapes = marks.slice(0, 60).map(([from, to]) => band(from, to, {
    layer: "below", fillcolor: `${FINDING}18`, line: { width: 1, color: `${FINDING}40` } }));
  if (view.moment !== null) {
    const line = { width: 1.5, color: FINDING, dash: "dash" };
    shapes.push(band(view.moment, view.moment, { type: "line", line }));
  }
  const xaxis = { range: [...view.range], ticksuffix: " s" };
  return baseLayout(xaxis, { fixedrange: true, ...yaxis }, { shapes, ...more });
}

function colourOf(curve, index) {
  if (several) return curve.subject.colour;
  // A law's memory has no unit, and names that the law chose.
  const known = curve.panel === "path" || panels[curve.panel][1];
  return COLOURS[known ? CHANNELS[curve.channel] : index];
}

// With several flights the plot's title has the channel, and with one it has the flight.
function nameOf({ subject, channel, reference }) {
  const name = several || !(channel || reference) ? subject.title : channel;
  return reference ? `${name} reference`.trim() : name;
}

// So that no curve hides another, each of a few is thinner than the one beneath it, many have
// dashes, and each flight has its symbol at other places. Their references are one broad band.
function linesOf(own, points) {
  const drawn = own.filter((curve) => curve.subject.visible && !curve.reference);
  const firstReference = own.find((curve) => curve.subject.visible && curve.reference);
  return own.map((curve, index) => {
    const { subject, reference } = curve, color = colourOf(curve, index);
    const shape = curve.panel === "interval" ? "vh" : "linear";
    const trace = {
      mode: "lines", name: plain(nameOf(curve)), visible: subject.visible, ...points(curve),
      legendrank: reference ? 1000 : 1 + subjects.indexOf(subject),
    };
    if (reference && several) {
      const line = { color: "#d9dde3", width: 7 };
      return { ...trace, line, name: "reference", showlegend: curve === firstReference };
    }
    if (reference) return { ...trace, line: { color, width: 1.8, dash: "dot" } };
    const above = drawn.length - 1 - drawn.indexOf(curve), few = drawn.length <= FEW;
    const step = several ? 0.3 + 2.4 / drawn.length : 0.6;
    const line = { color, shape, width: 1.2 + (few ? above * step : 0) };
    if (!several) return { ...trace, line };
    const marker = { color, symbol: subject.symbol, size: 8, maxdisplayed: few ? 6 : 4 };
    return {
      ...trace, mode: "lines+markers", marker, opacity: few || subject === inFront() ? 1 : inFront() ? 0.15 : 0.7,
      line: few ? line : { ...line, width: 1.4, dash: subject.dash },
    };
  });
}

// Among many flights, that of the finding which was clicked stands out.
const inFront = () => (
  view.moment !== null && view.subject.visible && visibleSubjects().length > FEW
    ? view.subject : null);

// Plotly draws the first lowest. The laws take turns, so that the last does not cover the others.
function layered(own) {
  const front = inFront(), level = ({ subject }) => (subject === front ? 1e3 : subject.alike);
  return several ? [...own].sort((a, b) => b.reference - a.reference || level(a) - level(b)) : own;
}

function curveFigure(panel, name, unit, own) {
  const title = unit ? `${name}, ${unit}` : name;
  const showlegend = !several && own.some((curve) => curve.channel);
  const points = (curve) => (
    { x: curve.times.subarray(...rowsOf(curve)), y: curve.values.subarray(...rowsOf(curve)) });
  const rangemode = FROM_ZERO.includes(panel) ? "tozero" : "normal";
  const yaxis = () => ({ rangemode, title: { text: unit.replace("°", "degrees") } });
  const height = showlegend || subjects.length > FEW ? 190 : 130;
  const figure = {
    panel, title, labels: [TIME, title], timed: true, apart: false,
    build() {
      const layout = timeLayout(yaxis(), { showlegend, height });
      if (figure.apart) return inLanes(own, points, layout);
      return { data: linesOf(layered(own), points), layout };
    },
    read: (time) => readCurves(own, time, unit),
  };
  return figure;
}

function modeFigure(title, own) {
  const modeColour = (name) => (Object.hasOwn(MODES, name) ? MODES[name] : BUSY);
  const inView = (spans) => spans.filter(
    ([from, to]) => to > view.range[0] && from < view.range[1]);
  const shown = () => own.filter((subject) => subject.visible);
  const rowsFor = (subject) => [
    {
      spans: subject.laws, colour: () => `${subject.colour}40`,
      words: (law) => (several ? `${subject.label} · ${law}` : law),
    },
    { spans: subject.modes, colour: modeColour },
    { spans: visibleSubjects().length > FEW ? [] : subject.steps, colour: () => STEP },
  ].filter((row) => row.spans.length).map((row) => ({ ...row, subject }));

  function bars({ subject, spans, colour, words = (text) => text }, row) {
    const seen = inView(spans), base = seen.map(([from]) => Math.max(from, view.range[0]));
    return {
      type: "bar", orientation: "h", base, y: seen.map(() => row), width: 0.9,
      x: seen.map(([, to], i) => Math.min(to, view.range[1]) - base[i]),
      text: seen.map((span) => plain(words(span[2]))), name: plain(subject.title),
      textposition: "inside", insidetextanchor: "middle", textangle: 0, showlegend: false,
      textfont: { color: "#1c2430" },
      marker: { color: seen.map((span) => colour(span[2])), line: { color: "#fff", width: 1 } },
    };
  }

  function build() {
    const rows = shown().flatMap(rowsFor);
    const yaxis = { showticklabels: false, showgrid: false, range: [rows.length - 0.5, -0.5] };
    const uniformtext = { mode: "hide", minsize: 10 };
    const more = { barmode: "overlay", uniformtext, height: 40 + 21 * rows.length };
    return { data: rows.map(bars), layout: timeLayout(yaxis, more) };
  }

  return {
    title, labels: [TIME, "Flight"], timed: true, build,
    // A short bar has no room for its name.
    keys: () => [...new Set(shown().flatMap((s) => inView(s.modes).map((span) => span[2])))]
      .map((mode) => [mode, modeColour(mode)]),
    read: (time) => readModes(shown(), time),
  };
}

function pathFigure(title, across, up, named) {
  const paths = curves.filter((curve) => curve.panel === "path");
  const points = (curve) => {
    const [first, after] = rowsOf(curve), places = curve.values.subarray(3 * first, 3 * after);
    const axis = (name) => places.filter((_, i) => i % 3 === "xyz".indexOf(name));
    return { x: axis(across), y: axis(up) };
  };

  // Without a mark at its end, a body that stands still would not show. And a hover is a dot,
  // whose noise would fill the plot without some room around it.
  function ending({ subject }, { x, y, line }) {
    const last = x.findLastIndex(Number.isFinite);
    if (last < 0) return [];
    const mark = {
      mode: named ? "markers+text" : "markers", x: [x[last]], y: [y[last]], showlegend: false,
      text: [plain(subject.name)], textposition: "top center", cliponaxis: false,
      textfont: { color: line.color, size: 11 },
      marker: { color: line.color, symbol: subject.symbol, size: 12, opacity: 0.8 },
    };
    const around = (middle) => [middle - 0.1, middle + 0.1];
    const room = { mode: "markers", opacity: 0, showlegend: false };
    return [mark, { ...room, x: around(x[last]), y: around(y[last]) }];
  }

  const labels = [`${across}, m`, `${up}, m`];
  function build() {
    const own = layered(paths), lines = linesOf(own, points);
    const ends = own.flatMap((curve, i) => (
      curve.subject.visible && !curve.reference ? ending(curve, lines[i]) : []));
    const [xaxis, yaxis] = labels.map((text) => ({ title: { text } }));
    const margin = { l: 64, r: 16, t: 14, b: 40 }, height = subjects.length > FEW ? 360 : 270;
    const layout = baseLayout(xaxis, { ...yaxis, scaleanchor: "x" }, { margin, height });
    return { data: [...lines, ...ends], layout };
  }
  const read = (x, y, reach) => readPaths(paths, [across, up], [x, y], reach);
  return { title, labels, build, read };
}

function timeFigures() {
  const lines = Object.entries(panels).flatMap(([panel, [title, unit]]) => {
    const own = curves.filter((curve) => curve.panel === panel);
    if (!several) return own.length ? [curveFigure(panel, title, unit, own)] : [];
    // With several bodies the colours tell them apart, so each axis needs a plot of its own.
    return [...new Set(own.map((curve) => curve.channel))].map((channel) => curveFigure(
      panel, channel ? `${title}: ${channel}` : title, unit,
      own.filter((curve) => curve.channel === channel)));
  });
  // Sixteen flights fill a sheet of paper.
  const flown = subjects.filter((subject) => subject.modes.length), bars = [];
  const name = flown.some((s) => s.steps.length) ? "Law, mode and step" : "Law and mode";
  for (let first = 0; first < flown.length; first += 16) {
    const title = first ? `${name}, part ${first / 16 + 1}` : name;
    bars.push(modeFigure(title, flown.slice(first, first + 16)));
  }
  return flown.length > FEW ? [...lines, ...bars] : [...bars, ...lines];
}

function pathFigures() {
  const named = several && new Set(subjects.map((s) => s.name)).size === subjects.length;
  return [
    pathFigure("Path from above", "x", "y", named),
    pathFigure("Path from the side", "x", "z", false),
  ];
}
