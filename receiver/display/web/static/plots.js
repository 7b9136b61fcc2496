// Draws the server's figures in the page's colours. plotly.js is large, so the page does not wait for it.

const plotly = new Promise((resolve) => {
  const script = Object.assign(document.createElement("script"), { src: "plotly/plotly.min.js" });
  script.onload = () => resolve(window.Plotly);
  document.head.append(script);
});
const isTouch = matchMedia("(pointer: coarse)").matches; // there, a drag should scroll the page
const LEAST_DRAG_PX = 8;
const [wanted, drawn] = [new Map(), new Map()]; // by figure
const [near, inTime] = [new Set(), new Set()];
let drawing = Promise.resolve();
let marked_s = null;

function template() {
  const style = getComputedStyle(document.body);
  const [card, ink, soft, line] = ["card", "ink", "soft", "line"].map((name) =>
    style.getPropertyValue(`--${name}`).trim(),
  );
  const grid = { gridcolor: line, linecolor: line, zerolinecolor: line };
  const axis = { ...grid, automargin: true, title: { standoff: 8, font: { size: 12 } } };
  return {
    layout: {
      font: { family: style.fontFamily, size: 11, color: soft },
      paper_bgcolor: card,
      plot_bgcolor: card,
      margin: { l: 56, r: 12, t: 34, b: 46 }, // with less, plotly.js draws twice to make room
      xaxis: { ...axis, showgrid: false, showline: true, ticks: "outside", tickcolor: line, tickangle: 0 },
      yaxis: { ...axis, fixedrange: true },
      polar: { bgcolor: card, angularaxis: grid, radialaxis: grid },
      hoverlabel: { bgcolor: card, bordercolor: line, font: { color: ink } },
      legend: { itemsizing: "constant", bgcolor: "rgba(0,0,0,0)" },
      dragmode: isTouch ? false : "zoom",
    },
  };
}

/** A time axis has UTC as text, or seconds. */
function seconds(x) {
  if (typeof x === "number") return x;
  return Date.parse(`${x.replace(" ", "T")}${x.length > 10 ? "" : "T00:00"}Z`) / 1000;
}

/** Where a plot's frame is on the screen, and the instants at its edges. */
function frameOf(plot) {
  const [first_s, stop_s] = plot.layout.xaxis.range.map(seconds);
  return { box: plot.querySelector(".nsewdrag").getBoundingClientRect(), first_s, length_s: stop_s - first_s };
}

/** The mark is not plotly.js's, which would draw every plot again to move it. */
function mark(plot) {
  const line = plot.parentElement.querySelector(".mark");
  line.hidden = true;
  if (marked_s === null || plot.hidden) return;
  const { box, first_s, length_s } = frameOf(plot);
  const [share, figure] = [(marked_s - first_s) / length_s, plot.parentElement.getBoundingClientRect()];
  line.hidden = share < 0 || share > 1;
  line.style.cssText = `left: ${box.x - figure.x + share * box.width}px; top: ${box.y - figure.y}px; height: ${box.height}px`;
}

export function markMoment(at_s) {
  if (at_s === marked_s) return;
  marked_s = at_s;
  inTime.forEach(mark);
}

function listen(plot, { onPick, onZoom, onReset }) {
  let isTap = false; // plotly.js counts a tap and the click that follows it as a double click
  inTime.add(plot);
  plot.on("plotly_afterplot", () => mark(plot));
  plot.on("plotly_doubleclick", () => isTap || onReset());
  plot.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) onZoom(seconds(change["xaxis.range[0]"]), seconds(change["xaxis.range[1]"]));
  });
  // plotly.js reports clicks only on points, and a gap has none.
  plot.addEventListener("pointerdown", (down) => {
    isTap = down.pointerType !== "mouse";
    window.onpointerup = ({ x, y, button }) => {
      window.onpointerup = null;
      const { box, first_s, length_s } = frameOf(plot);
      const isInside = x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;
      const isStill = Math.hypot(x - down.x, y - down.y) < LEAST_DRAG_PX;
      if (isInside && isStill && !button) onPick(first_s + (length_s * (x - box.x)) / box.width);
    };
  });
}

async function draw(figure) {
  const { chart, revision, gestures } = wanted.get(figure);
  const plot = figure.firstChild;
  const look = JSON.stringify([chart, revision, template()]);
  if (!chart || drawn.get(figure) === look) return;
  drawn.set(figure, look);
  figure.ariaBusy = "true";
  const layout = structuredClone(chart.layout); // plotly.js writes in it
  Object.assign(layout, { legend: { ...layout.legend, uirevision: "kept" }, template: template(), uirevision: revision });
  const config = { displayModeBar: false, responsive: true, showTips: false };
  if (gestures) config.doubleClick = false; // the server, not plotly.js, knows the whole period
  await (await plotly).react(plot, structuredClone(chart.data), layout, config);
  if (gestures && !inTime.has(plot)) listen(plot, gestures);
  if (gestures) mark(plot);
  figure.ariaBusy = "false";
  await new Promise((resume) => setTimeout(resume)); // let the browser paint this one
}

/** One after another, and only those that are on the screen or about to be. */
function drawNear() {
  drawing = drawing.then(async () => {
    for (const figure of document.querySelectorAll("figure")) {
      if (near.has(figure)) await draw(figure).catch(console.error);
    }
  });
}

const nearness = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) near[isIntersecting ? "add" : "delete"](target);
    drawNear();
  },
  { rootMargin: "200px" },
);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawNear);

/** `gestures` are for a plot in time, and are given seconds. */
export function show(id, { chart, instead, caption }, revision, gestures) {
  const figure = document.querySelector(`#${id} figure`);
  if (!wanted.has(figure)) {
    figure.innerHTML = '<div class="plot"></div><div class="mark" hidden></div><p class="instead"></p><figcaption></figcaption>';
    nearness.observe(figure);
  }
  wanted.set(figure, { chart, revision, gestures });
  const [plot, line, insteadText, captionText] = figure.children;
  if (plot.hidden) drawn.delete(figure); // it may have missed a change of size
  plot.hidden = !chart;
  line.hidden ||= !chart;
  insteadText.textContent = instead ?? "";
  captionText.textContent = caption ?? "";
  drawNear();
}
