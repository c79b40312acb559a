// Puts the figures on the page, and draws them at the width of the window or of the paper.

const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false };

function mounted(figure, parent) {
  const section = add(document.getElementById(parent), "section"), head = add(section, "header");
  add(head, "h3", figure.title);
  figure.plot = add(section, "div");
  if (several && figure.panel) addLanesButton(figure, head);
  addSaveButtons(figure, head);
  addHover(figure);
  return figure;
}

function draw() {
  // All widths first, since each plot that is drawn makes the browser lay the page out again.
  const widths = figures.map(({ plot }) => plot.parentElement.clientWidth);
  return Promise.all(figures.map(({ plot, build, timed }, index) => {
    const { data, layout } = build();
    const config = { ...CONFIG, doubleClick: timed ? false : "autosize" };
    return Plotly.react(plot, data, { ...layout, width: widths[index] }, config);
  }));
}

// Printing waits for no resize event, so the page takes the paper's width beforehand.
function fitPaper(printing) {
  document.body.classList.toggle("printing", printing);
  draw();
}

function followWindow() {
  let width = document.body.clientWidth, timer;
  addEventListener("resize", () => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    clearTimeout(timer);
    timer = setTimeout(draw, 150);
  });
  addEventListener("beforeprint", () => fitPaper(true));
  addEventListener("afterprint", () => fitPaper(false));
}

const figures = [
  ...pathFigures().map((figure) => mounted(figure, "paths")),
  ...timeFigures().map((figure) => mounted(figure, "panels")),
];
if (several) addKey();
document.getElementById(several ? "of-several" : "of-one").hidden = false;
draw().then(() => {
  addControls();
  followWindow();
  document.body.dataset.drawn = "yes";
});
