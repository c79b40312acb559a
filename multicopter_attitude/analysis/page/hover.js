// The values under the pointer. Plotly's own labels drop those that do not fit beside the plot.
//
// A reading has a `head`, and `rows` of a colour, a symbol, a name and a value.

const tip = add(document.body, "div", "", { id: "tip", hidden: true });
const REACH = 10; // Pixels from a path.
const digits = (value) => String(Number(value.toPrecision(4)));

function readingOf(curve, index, time, value) {
  const { subject, reference } = curve, law = textAt(subject.laws, time) ?? subject.law;
  const flight = [subject.label, law].filter(Boolean).join(" · ");
  const name = several ? flight : curve.channel || (reference ? "" : flight);
  const words = reference ? `${name} reference`.trim() : name;
  const glyph = several ? subject.glyph : "●";
  return { colour: colourOf(curve, index), glyph, name: words, value };
}

// The height of the line, or NaN where it is broken or has ended. Two thinned curves keep other
// samples, so the nearest of each would not be of one moment.
function valueAt({ panel, times, values }, time) {
  const after = rowAfter(times, time), before = after - 1;
  const share = panel === "interval" ? 1 : (time - times[before]) / (times[after] - times[before]);
  return values[before] + share * (values[after] - values[before]);
}

function readCurves(own, time, unit) {
  const words = (value) => (Number.isFinite(value) ? `${digits(value)} ${unit}` : "no value");
  const rows = own.flatMap((curve, index) => {
    if (!curve.subject.visible || curve.reference) return [];
    const wanted = own.find((other) => (
      other.reference && other.subject === curve.subject && other.channel === curve.channel));
    const goal = wanted ? valueAt(wanted, time) : NaN;
    const beside = Number.isFinite(goal) ? ` (ref. ${Number(goal.toFixed(3))})` : "";
    return [readingOf(curve, index, time, words(valueAt(curve, time)) + beside)];
  });
  const [only, ...others] = visibleSubjects(), alone = only && !others.length;
  const more = alone ? [only.label, textAt(only.laws, time), textAt(only.steps, time)] : [];
  return { head: [`${time.toFixed(2)} s`, ...more].filter(Boolean).join(" · "), rows };
}

function readModes(own, time) {
  const rows = own.map((subject) => {
    const state = [textAt(subject.modes, time), textAt(subject.steps, time)].filter(Boolean);
    const curve = { subject, panel: "path", channel: "" };
    return readingOf(curve, 0, time, state.join(", step ") || "no value");
  });
  return { head: `${time.toFixed(2)} s`, rows };
}

// Every path that passes within `reach` metres of the pointer, at its nearest sample.
function readPaths(own, axes, pointer, reach) {
  const [across, up] = axes.map((name) => "xyz".indexOf(name));
  const rows = own.flatMap((curve, index) => {
    if (!curve.subject.visible || (curve.reference && several)) return [];
    const [first, after] = rowsOf(curve), { times, values } = curve;
    let nearest = -1, least = reach;
    for (let row = first; row < Math.min(after, times.length); row++) {
      const distance = Math.hypot(
        values[3 * row + across] - pointer[0], values[3 * row + up] - pointer[1]);
      if (distance < least) [nearest, least] = [row, distance];
    }
    if (nearest < 0) return [];
    const place = [...values.subarray(3 * nearest, 3 * nearest + 3)].map((v) => v.toFixed(3));
    const value = `(${place.join(", ")}) m at ${times[nearest].toFixed(2)} s`;
    return [readingOf(curve, index, times[nearest], value)];
  });
  return { head: "x, y and z", rows };
}

function showTip({ head, rows }, { clientX, clientY }) {
  tip.replaceChildren();
  tip.hidden = !rows.length;
  add(tip, "b", head);
  const list = add(tip, "div");
  for (const { colour, glyph, name, value } of rows) {
    const row = add(list, "p");
    add(row, "span", `${glyph} `).style.color = colour;
    row.append(`${name}: `);
    add(row, "b", value);
  }
  // A list that is taller than the window gets more columns, and then smaller letters.
  const { clientWidth, clientHeight } = document.documentElement;
  for (const size of [12, 11, 10, 9, 8]) {
    const perColumn = Math.max(Math.floor((clientHeight - 40) / (1.3 * size)), 1);
    const columns = Math.ceil(rows.length / perColumn);
    list.style.gridTemplateRows = `repeat(${Math.ceil(rows.length / columns)}, auto)`;
    tip.style.fontSize = `${size}px`;
    if (tip.offsetWidth <= clientWidth) break;
  }
  const { offsetWidth: width, offsetHeight: height } = tip;
  const left = clientX + 16 + width < clientWidth ? clientX + 16 : clientX - 16 - width;
  tip.style.left = `${Math.max(left, 0)}px`;
  tip.style.top = `${Math.max(Math.min(clientY + 12, clientHeight - height - 4), 0)}px`;
}

function addHover({ plot, read }) {
  plot.addEventListener("mousemove", (event) => {
    const box = plot.querySelector(".nsewdrag")?.getBoundingClientRect();
    if (!box) return;
    const across = (event.clientX - box.left) / box.width;
    const up = (box.bottom - event.clientY) / box.height;
    tip.hidden = true;
    if (event.buttons || Math.min(across, up) < 0 || Math.max(across, up) > 1) return;
    const [[x0, x1], [y0, y1]] = [plot.layout.xaxis.range, plot.layout.yaxis.range];
    const reach = REACH * (x1 - x0) / box.width;
    showTip(read(x0 + across * (x1 - x0), y0 + up * (y1 - y0), reach), event);
  });
  plot.addEventListener("mouseleave", () => { tip.hidden = true; });
}
