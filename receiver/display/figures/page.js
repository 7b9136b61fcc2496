// Draws a written page's figures, each in the layout that suits the screen.

const narrow = matchMedia("(max-width: 620px)");
const isTouch = matchMedia("(pointer: coarse)").matches; // there, a drag should scroll the page
const CONFIG = { displayModeBar: false, showSendToCloud: false, responsive: true, showTips: false };

async function draw(figure) {
  const drawing = JSON.parse(figure.querySelector("script").textContent);
  const layout = { ...drawing[narrow.matches ? "narrow" : "wide"], template: drawing.template };
  if (isTouch) layout.dragmode = false;
  const plot = figure.querySelector("div");
  const height = layout.height;
  delete layout.height;
  plot.style.cssText = `height: ${height}px`;
  await Plotly.newPlot(plot, drawing.data, layout, CONFIG);
  // A legend of many lines would take its room from the plot.
  const legend = narrow.matches ? (plot.querySelector(".legend")?.getBBox().height ?? 0) : 0;
  if (legend > 40) {
    plot.style.height = `${height + legend - 20}px`;
    await Plotly.relayout(plot, { autosize: true });
  }
  figure.querySelector("button").onclick = () =>
    Plotly.downloadImage(plot, { format: "png", scale: 2, filename: "seaglint" });
}

async function drawAll() {
  delete document.body.dataset.drawn;
  for (const figure of document.querySelectorAll("figure")) {
    await draw(figure);
    await new Promise((resume) => setTimeout(resume)); // let the browser paint this one
  }
  document.body.dataset.drawn = "all";
}

let drawing = drawAll();
narrow.addEventListener("change", () => (drawing = drawing.then(drawAll)));
