// Draws the server's figures in the page's colours. plotly.js is large, so the page does not wait for it.

const plotly = new Promise((resolve) => {
  const script = Object.assign(document.createElement("script"), { src: "plotly/plotly.min.js" });
  script.onload = () => resolve(window.Plotly);
  document.head.append(script);
});
const isTouch = matchMedia("(pointer: coarse)").matches; // there, a drag should scroll the page
const drawn = new Map();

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
      legend: { font: { size: 12 }, itemsizing: "constant", bgcolor: "rgba(0,0,0,0)" },
      dragmode: isTouch ? false : "zoom",
    },
  };
}

/** `onZoom` is given the new range of the horizontal axis, or null when that is reset. */
export async function draw(id, panel, revision, onZoom) {
  const figure = document.querySelector(`#${id} figure`);
  if (!figure.children.length) {
    figure.innerHTML = '<div class="plot"></div><p class="instead"></p><figcaption></figcaption>';
  }
  const [plot, instead, caption] = figure.children;
  plot.hidden = !panel.chart;
  instead.textContent = panel.instead ?? "";
  caption.textContent = panel.caption ?? "";
  const look = JSON.stringify([panel.chart, revision, template()]);
  if (!panel.chart || drawn.get(id) === look) return;

  const Plotly = await plotly;
  const legend = { ...panel.chart.layout.legend, uirevision: "kept" };
  const layout = { ...panel.chart.layout, legend, template: template(), uirevision: revision };
  const config = { displayModeBar: false, responsive: true, showTips: false };
  if (onZoom) config.doubleClick = false; // the server, not plotly.js, knows the whole period
  await Plotly.react(plot, panel.chart.data, layout, config);
  if (onZoom && !drawn.has(id)) {
    plot.on("plotly_doubleclick", () => onZoom(null));
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change) onZoom([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    });
  }
  drawn.set(id, look);
  await new Promise((resume) => setTimeout(resume)); // let the browser paint this one
}
