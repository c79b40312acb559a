// The report's data, how each flight is drawn, and what is shown of them.

const { title: reportTitle, bagCount, panels, subjects } = JSON.parse(
  document.getElementById("data").textContent);
const several = subjects.length > 1;
// Okabe and Ito's colours, and then nine that lie far from those and from each other.
const COLOURS = [
  "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#7B2FD6",
  "#7A4A12", "#8FBF00", "#E6007E", "#808080", "#14207A", "#00C9B7", "#8B0A36", "#2F5D12",
];
// Each has more gaps than the one before, over which it is drawn.
const DASHES = [
  "solid", "17px,6px", "9px,7px", "5px,6px", "3px,6px", "11px,4px,2px,4px", "2px,3px",
];
// Plotly's name, and the letter that looks like it.
const SYMBOLS = [
  ["circle", "●"], ["square", "■"], ["triangle-up", "▲"], ["diamond", "◆"],
  ["triangle-down", "▼"], ["cross", "✚"], ["star", "★"],
];
const WHOLE = [0, 1].map((end) => Math[end ? "max" : "min"](...subjects.map((s) => s.span[end])));
// The stretch of time on the plots, and the moment that was clicked with the flight that it is of.
const view = { range: WHOLE, moment: null, subject: null };

function unpack([size, text]) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new (size === 4 ? Float32Array : Float64Array)(bytes.buffer);
}

function add(parent, tag, text = "", properties = {}) {
  const element = parent.appendChild(document.createElement(tag));
  return Object.assign(element, { textContent: text }, properties);
}

// Plotly reads tags and entities in its labels, and reads the entities again when it saves. So a
// joiner of no width follows an "&" that could begin one. An SVG file cannot hold control codes.
function plain(text) {
  return text.replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, "?").replace(/&(?=#?\w+;)/g, "&\u2060")
    .replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

// The first row of a curve that is later than `time`.
function rowAfter(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

// The rows in the stretch that is shown, and one more on each side.
function rowsOf({ times }) {
  const [first, after] = view.range.map((time) => rowAfter(times, time));
  return after === 0 || first === times.length ? [0, 0] : [Math.max(first - 1, 0), after + 1];
}

const visibleSubjects = () => subjects.filter((subject) => subject.visible);
const textAt = (spans, time) => spans.find(([from, to]) => from <= time && time <= to)?.[2];

// Repeats have their family's colour and dash, and differ in symbol. The bodies of one bag keep
// solid lines, in which a gap in the tracking shows best.
subjects.forEach((subject, index) => {
  const { family } = subject, colour = COLOURS[family % COLOURS.length];
  const alike = subjects.slice(0, index).filter((other) => other.colour === colour).length;
  const [symbol, glyph] = SYMBOLS[(family % COLOURS.length + alike) % SYMBOLS.length];
  const dashed = family > 0 && subject.law && bagCount === subjects.length;
  const dash = DASHES[dashed ? 1 + (family - 1) % (DASHES.length - 1) : 0];
  Object.assign(subject, { visible: true, colour, alike, dash, symbol, glyph });
});
const curves = subjects.flatMap((subject) => subject.curves.map((curve) => (
  { ...curve, subject, times: unpack(curve.times), values: unpack(curve.values) })));
