// What the reader clicks: the flights to show, the moment of a finding, and the copy button.

const controls = document.getElementById("controls"), caption = document.getElementById("moment");

function choose(wanted) {
  for (const subject of subjects) subject.box.checked = subject.visible = wanted.includes(subject);
  return draw();
}

// A second click on what is alone already brings the others back.
function addAloneButton(parent, text, own) {
  const alone = () => subjects.every((subject) => subject.visible === own.includes(subject));
  const onclick = () => choose(alone() ? subjects : own);
  return add(parent, "button", text, { className: "alone", title: "Show this alone", onclick });
}

// It is the legend of all the plots, with the flights under their laws.
function addKey() {
  const all = document.getElementById("all");
  Object.assign(all, { hidden: false, onclick: () => choose(subjects) });
  for (const law of new Set(subjects.map((subject) => subject.law))) {
    const own = subjects.filter((subject) => subject.law === law);
    const group = add(document.getElementById("key"), "div");
    if (law || own.length < subjects.length) {
      addAloneButton(group, `${law || "poses only"}:`, own).classList.add("law");
    }
    for (const subject of own) {
      const entry = add(group, "span");
      const onchange = () => choose(subjects.filter((each) => each.box.checked));
      subject.box = add(entry, "input", "", { type: "checkbox", checked: true, onchange });
      subject.box.setAttribute("aria-label", subject.title);
      subject.box.style.accentColor = subject.colour;
      const button = addAloneButton(entry, "", [subject]);
      add(button, "span", `${subject.glyph} `, { ariaHidden: "true" }).style.color = subject.colour;
      button.append(subject.label);
    }
  }
}

function showStretch(range, moment = view.moment) {
  Object.assign(view, { range, moment });
  caption.hidden = moment === null;
  return draw();
}

const showWhole = () => showStretch(WHOLE, null);

// Zooms all plots, and brings the one that shows it best to just under the controls.
function showMoment(button) {
  const { from, to, at, panel, flight } = button.dataset;
  const subject = subjects.find((each) => each.label === JSON.parse(flight));
  if (subject.box) subject.box.checked = subject.visible = true;
  const what = button.closest(".finding")?.querySelector("b").textContent ?? subject.title;
  caption.replaceChildren();
  add(caption, "button", "Back", { onclick: () => button.scrollIntoView({ block: "center" }) });
  add(caption, "span", `${button.textContent}: ${what}`);
  view.subject = subject;
  showStretch([Number(from), Number(to)], Number(at));
  const hasIt = (figure) => figure.panel === panel
    && curves.some((curve) => curve.panel === panel && curve.subject === subject);
  const { plot } = figures.find(hasIt) ?? figures.find((figure) => figure.panel) ?? figures[0];
  const section = plot.parentElement;
  section.style.scrollMarginTop = `${controls.offsetHeight}px`;
  section.scrollIntoView();
}

async function copy(button) {
  const block = button.previousElementSibling;
  try {
    await navigator.clipboard.writeText(block.textContent);
    button.textContent = "Copied";
  } catch { // A page that is served over plain HTTP may not write there.
    getSelection().selectAllChildren(block);
    button.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
  }
}

function addControls() {
  document.getElementById("whole").onclick = showWhole;
  for (const button of document.querySelectorAll("button[data-at]")) {
    // Whoever selects a finding's text wants to stay with it.
    (button.closest(".finding") ?? button).onclick = ({ target }) => {
      if (target === button || getSelection().isCollapsed) showMoment(button);
    };
  }
  for (const button of document.querySelectorAll("button.copy")) {
    button.onclick = () => copy(button);
  }
  for (const { plot } of figures.filter((figure) => figure.timed)) {
    plot.on("plotly_doubleclick", showWhole);
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
        showStretch([...plot.layout.xaxis.range]);
      }
    });
  }
}
