// Gives each flight a lane of its own, since noisy or equal curves cover each other in any style.
//
// The lanes have one scale. They are stretches of a single axis, so that a plot zooms, hovers and
// saves as it does without them.

// Pixels for a lane, for its name, and for all lanes, which must fit on a sheet of paper.
const LANE = { height: 80, name: 14, most: 850 };

// Round values just around those of all the curves.
function boundsOf(lines) {
  let low = Infinity, high = -Infinity;
  for (const value of lines.flatMap(({ y }) => [...y]).filter(Number.isFinite)) {
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  if (low === high) return [Math.floor(low), Math.floor(low) + 1];
  const step = 10 ** Math.floor(Math.log10((high - low) / 3));
  return [Math.floor(low / step) * step, Math.ceil(high / step) * step];
}

function inLanes(own, points, layout) {
  const shown = own.filter((curve) => curve.subject.visible), lines = shown.map(points);
  const flights = [...new Set(shown.map((curve) => curve.subject))]
    .sort((a, b) => a.family - b.family);
  const count = Math.max(flights.length, 1), pixels = Math.min(LANE.height, LANE.most / count);
  const [low, high] = boundsOf(lines);
  // The axis counts lanes, from the top down. The curves leave room for the name above them.
  const edge = 2 / pixels, room = 1 - Math.min(LANE.name / pixels, 0.45) - edge;
  const place = (subject, value) => room * (value - low) / (high - low) - flights.indexOf(subject);
  const data = shown.map(({ subject, reference, panel }, index) => ({
    mode: "lines", name: plain(subject.title), showlegend: !reference, x: lines[index].x,
    y: lines[index].y.map((value) => place(subject, value)),
    legendrank: 1 + flights.indexOf(subject),
    line: reference ? { color: "#d9dde3", width: 4 }
      : { color: subject.colour, width: 1.2, shape: panel === "interval" ? "vh" : "linear" },
  })).sort((a, b) => a.showlegend - b.showlegend);
  // Where the lanes are narrow, only some have numbers.
  const every = Math.ceil(25 / pixels), numbered = flights.filter((_, i) => i % every === 0);
  const yaxis = {
    ...layout.yaxis, range: [1 - count - edge, 1 - edge], tickfont: { size: 9 },
    minor: { tickvals: flights.map((_, i) => -i - edge), showgrid: true, gridcolor: "#aab3bf" },
    tickvals: numbered.flatMap((subject) => [low, high].map((value) => place(subject, value))),
    ticktext: numbered.flatMap(() => [low, high].map((v) => String(Number(v.toPrecision(6))))),
  };
  const annotations = flights.map((subject) => ({
    text: plain(subject.title), font: { size: Math.min(11, 0.5 * pixels) }, showarrow: false,
    xref: "paper", x: 1, xanchor: "right", y: place(subject, high), yanchor: "bottom", borderpad: 0,
  }));
  return { data, layout: { ...layout, yaxis, annotations, height: 40 + pixels * count } };
}

function addLanesButton(figure, parent) {
  const title = "Give each flight a lane of its own, all to one scale";
  const button = add(parent, "button", "Separate", { className: "lanes", title });
  button.onclick = () => {
    figure.apart = !figure.apart;
    button.textContent = figure.apart ? "Overlay" : "Separate";
    draw();
  };
}
