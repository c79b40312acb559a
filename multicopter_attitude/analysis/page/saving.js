// Saves a plot as it is shown, with the title, the axis labels and the legend that a file needs.

const SAVED = { width: 860, height: 400, legendRow: 20, letter: 7, pngScale: 3 };
const FRAME = { showline: true, mirror: true, linecolor: "#444", ticksuffix: "", automargin: true };

// An entry of the legend without a curve.
function legendKey(name, color) {
  const marker = { color, symbol: "square", size: 12 };
  return { mode: "markers", x: [null], y: [null], name: plain(name), marker };
}

function standalone({ title, labels, build, keys, plot, timed, apart }) {
  const { data, layout } = build(), shapes = layout.shapes ?? [];
  data.push(...(keys?.() ?? []).map(([name, colour]) => legendKey(name, colour)));
  if (shapes.some((shape) => shape.type === "rect")) {
    data.push(legendKey("finding", `${FINDING}40`));
  }
  layout.shapes = shapes.filter((shape) => shape.type === "rect");
  const [xaxis, yaxis] = [layout.xaxis, layout.yaxis].map((axis, i) => (
    { ...axis, ...FRAME, title: { text: plain(labels[i]), standoff: 10 } }));
  // A path may have been zoomed by itself.
  if (!timed && !plot.layout.xaxis.autorange) {
    [xaxis.range, yaxis.range] = [[...plot.layout.xaxis.range], [...plot.layout.yaxis.range]];
  }
  const [only, ...others] = visibleSubjects();
  const ofBag = bagCount > 1 ? "" : `${reportTitle}: `;
  const source = only && !others.length ? ofBag + only.title : reportTitle;
  const names = data.filter((t) => t.visible !== false && t.showlegend !== false)
    .map((t) => t.name);
  const longest = Math.max(0, ...names.map((name) => name.length));
  const rows = Math.max(SAVED.legendRow * (names.length + 1), keys || apart ? layout.height : 0);
  return {
    data, config: CONFIG,
    layout: {
      ...layout, xaxis, yaxis, showlegend: true, legend: { x: 1.02, y: 1, traceorder: "normal" },
      font: { family: "Helvetica, Arial, sans-serif", size: 13, color: "#000" },
      title: { text: `${plain(title)}<br><sub>${plain(source)}</sub>`, x: 0.5 },
      margin: { l: 80, r: 20, t: 76, b: 64 },
      width: Math.max(SAVED.width + SAVED.letter * longest, SAVED.letter * source.length),
      height: Math.max(keys ? 0 : SAVED.height, rows + 140),
    },
  };
}

function fileName(title, format) {
  const safe = (text) => text.replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^[-_]+|-$/g, "");
  const parts = [reportTitle, title.replace("°", "deg").toLowerCase()].map(safe);
  return `${parts.map((part) => [...part].slice(0, 40).join("") || "report").join("_")}.${format}`;
}

async function save(figure, format) {
  const whole = standalone(figure), { width, height } = whole.layout;
  const scale = format === "png" ? SAVED.pngScale : 1;
  const image = await Plotly.toImage(whole, { format, width, height, scale, imageDataOnly: true });
  const content = format === "png" ? Uint8Array.from(atob(image), (c) => c.charCodeAt(0)) : image;
  const type = format === "png" ? "image/png" : "image/svg+xml";
  const href = URL.createObjectURL(new Blob([content], { type }));
  const link = add(document.body, "a", "", { href, download: fileName(figure.title, format) });
  link.click();
  link.remove();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function addSaveButtons(figure, parent) {
  for (const format of ["svg", "png"]) {
    const name = format.toUpperCase();
    const title = `Save this plot as ${name}`;
    add(parent, "button", name, { className: "save", title, onclick: () => save(figure, format) });
  }
}
