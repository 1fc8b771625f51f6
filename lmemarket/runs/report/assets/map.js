// Recolours a map for the chosen month, hour and statistic. maps.py prepares every view.

const ALL = "-1";

function connectMap(chart, views) {
  const card = chart.closest(".card");
  const [month, hour] = ["month", "hour"].map((name) => card.querySelector(`select[name=${name}]`));
  const pressed = (name) => Number(card.querySelector(`.switch[aria-label=${name}]`)?.dataset.pressed ?? 0);
  const chosenView = () => views.keys.indexOf(`${month?.value ?? ALL},${hour?.value ?? ALL}`);
  const trace = (name) => chart.data.find((each) => each.name === name);
  const readout = element("p", { className: "readout" });
  chart.after(readout);

  function describe(values) {
    const sorted = values.filter((value) => !Number.isNaN(value)).sort();
    const format = numberFormat(views.decimals);
    const middle = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
    readout.textContent = sorted.length
      ? `Lowest bus ${format(sorted[0])} · median ${format(middle)} · highest ${format(sorted.at(-1))}`
      : "No bus has a price";
  }

  function redraw({ target }) {
    // A large grid has months and hours but not both at once, and a short run lacks some pairs.
    if (chosenView() < 0) (target === month ? hour : month).value = ALL;
    const view = chosenView();
    const statistic = pressed("statistic");
    const color = views.buses[statistic][view];
    const [cmin, cmax] = views.ranges[pressed("colours")][statistic][view];
    Object.assign(trace("buses").marker, { color, cmin, cmax });

    const { means, sizes, strokeX, markX, symbols, fills } = views.lines;
    const size = sizes[view];
    const bySign = (choices) => Array.from(means[view], (mean) => choices[Number(mean > 0)]);
    trace("congested").x = strokeX.map((x, point) => (size[Math.floor(point / 3)] ? x : NaN));
    const marks = trace("marks");
    Object.assign(marks, { x: markX.map((x, line) => (size[line] ? x : NaN)), customdata: means[view] });
    Object.assign(marks.marker, { size, symbol: bySign(symbols), color: bySign(fills) });
    describe(color);
    Plotly.react(chart, chart.data, { ...chart.layout, datarevision: performance.now() });
  }

  describe(views.buses[0][0]);
  card.addEventListener("change", redraw);
  if (chosenView() !== 0 || pressed("statistic") || pressed("colours")) redraw({});
}
