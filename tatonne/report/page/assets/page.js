// Draws each chart from the JSON that follows it, one at a time so that the page stays responsive.
const axis = {
  automargin: true, gridcolor: "#eceff2", zerolinecolor: "#aab3bd", exponentformat: "SI",
  minexponent: 4, separatethousands: true, ticklabelstandoff: 4, minorloglabels: "complete",
  title: { standoff: 8, font: { size: 12 } },
};
const template = {
  layout: {
    colorway: colours,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#46525f" },
    margin: { l: 8, r: 12, t: 12, b: 8 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    bargap: 0.25,
    xaxis: axis,
    yaxis: axis,
  },
};
const config = {
  responsive: true, displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

(async () => {
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout, frames } = JSON.parse(chart.nextElementSibling.textContent);
    await Plotly.newPlot(chart, { data, layout: { ...layout, template }, frames, config })
      .catch(console.error);
    await new Promise((next) => setTimeout(next));
  }
  document.body.classList.add("drawn");
})();
