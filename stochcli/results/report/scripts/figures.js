// The figures. Each is drawn from the state, and calls `choose` with what a click changes.

const LONGEST_AXIS_LABEL = 28;
const SINGLE_RUN = result.isDeterministic ? "The deterministic solution" : "A single replicate";

/** A long name stands whole in the heading above the figures. */
const valueLabel = (observable) => (names[observable].length > LONGEST_AXIS_LABEL ? "value" : names[observable]);
const valueAxis = (label, ...series) => ({ label, values: series.flat(), rounding: result.rounding });
const doseAxis = ({ name, values, scale }) => ({ label: name, values, logarithmic: scale });
const othersWords = () => (factors.length > 1 ? " The other parameters are as chosen above." : "");

function sampleWords(cells) {
  const sizes = cells.map((cell) => data.n[cell]).filter(Boolean);
  const [least, most] = [Math.min(...sizes), Math.max(...sizes)];
  return `n = ${least === most ? least : `${least} to ${most}`} replicate${most === 1 ? "" : "s"}`;
}

function drawNothing(figure) {
  const causes = "A simulation has none once it has stopped or failed, or while it is not finished.";
  new Chart(figure, causes).say("No values here");
}

/** It ends where the values do, unless a later time is chosen. */
function drawCourse(figure, { point, time, observable }, choose) {
  const last = times.findLastIndex((_, at) => data.n[cellAt(point, at, observable)] > 0);
  if (last < 0) return drawNothing(figure);
  const shown = times.slice(0, Math.max(last, time, 1) + 1);
  const cells = shown.map((_, at) => cellAt(point, at, observable));
  const [[mean], quantiles, paths] = [data.mean, data.quantiles, data.paths].map((all) => series(all, cells));
  const statistics = `Mean of ${sampleWords(cells)}, bands from 5 to 95% and 25 to 75%, and sample paths`;
  const ending = last < times.length - 1 ? ` There are no values after time ${timeLabels[last]}.` : "";
  const chart = new Chart(figure, `${isSingle ? SINGLE_RUN : statistics}.${ending} Click to pick a time.`).axes(
    { label: "time", values: shown },
    valueAxis(valueLabel(observable), mean, ...quantiles, ...paths),
  );
  if (!isSingle) {
    chart.band(shown, quantiles[0], quantiles[4]);
    chart.band(shown, quantiles[1], quantiles[3]);
    for (const path of paths) chart.line(shown, path, "path");
  }
  chart.line(shown, mean, "mean");
  chart.dots([times[time]], [mean[time]]);
  chart.mark(times[time]);
  chart.onPick(shown, (at) => choose({ time: at }));
}

function drawHistogram(figure, { point, time, observable }) {
  const cell = cellAt(point, time, observable);
  const all = ofCell(shares, cell).map((share) => share / result.fullShare);
  const heights = all.slice(0, all.findLastIndex(Boolean) + 1);
  if (!heights.length) return drawNothing(figure);
  const [low, width] = [data.binLow[cell], data.binWidth[cell]];
  const edges = indices(heights.length + 1).map((at) => low + at * width);
  const whole = Number.isInteger(low + 0.5) && Number.isInteger(width);
  const values = heights.length > 1 ? edges : [low - 2 * width, low + 3 * width];
  new Chart(figure, `Distribution of ${sampleWords([cell])} at time ${timeLabels[time]}.`)
    .axes({ label: valueLabel(observable), values, whole }, { label: "share of replicates", values: [0, ...heights] })
    .bars(edges, heights);
}

/** Values along the chosen parameter: a curve in its band, or dots if other parameters change with it. */
function drawAlong(figure, { point, parameter }, choose, { caption, label, valuesAt }) {
  const { values, isAlone } = parameters[parameter];
  const shown = pointsAlong(parameters[parameter], point);
  const doses = shown.map((other) => values[other]);
  const [middle, low, high] = transposed(shown.map(valuesAt));
  const chart = new Chart(figure, `${caption}${othersWords()} Click to pick a point.`);
  chart.axes(doseAxis(parameters[parameter]), valueAxis(label, middle, ...(isAlone ? [low, high] : [])));
  if (isAlone && !isSingle) chart.band(doses, low, high);
  if (isAlone) chart.line(doses, middle, "mean");
  chart.dots(doses, middle);
  chart.mark(values[point]);
  chart.onPick(doses, (at) => choose({ point: shown[at] }));
}

function drawResponse(figure, state, choose) {
  const { point, time, observable, parameter } = state;
  const cells = pointsAlong(parameters[parameter], point).map((other) => cellAt(other, time, observable));
  const empty = cells.filter((cell) => !data.n[cell]).length;
  if (empty === cells.length) return drawNothing(figure);
  const gaps = empty ? ` There are no values then at ${empty} of the ${cells.length} points.` : "";
  const band = parameters[parameter].isAlone && !isSingle ? ", with the band from 5 to 95%" : "";
  drawAlong(figure, state, choose, {
    caption: `${isSingle ? SINGLE_RUN : `Mean of ${sampleWords(cells)}`} at time ${timeLabels[time]}${band}.${gaps}`,
    label: valueLabel(observable),
    valuesAt(other) {
      const cell = cellAt(other, time, observable);
      const quantiles = ofCell(data.quantiles, cell);
      return [data.mean[cell], quantiles[0], quantiles[4]];
    },
  });
}

function drawPassage(figure, { point }) {
  const { n, stopped, steps, horizon } = passageAt(point);
  if (!n) return drawNothing(figure);
  const reached = steps.filter(Number.isFinite);
  const xs = reached.flatMap((time, at) => [time, reached[at + 1] ?? horizon]);
  const ys = reached.flatMap((_, at) => [at / 100, at / 100]);
  new Chart(figure, `First passage (Kaplan-Meier), in steps of 1%. Of ${n} replicates, ${stopped} stopped.`)
    .axes({ label: "time", values: xs }, { label: "share that has stopped", values: [0, 1] })
    .line(xs, ys, "mean");
}

function drawPassageResponse(figure, state, choose) {
  const valuesAt = (point) => [50, 25, 75].map((percent) => passageAt(point).steps[percent]);
  const parameter = parameters[state.parameter];
  const band = parameter.isAlone ? ", with the band from 25 to 75%" : "";
  const caption = isSingle
    ? "The time at which each run stopped, if it did."
    : `Median first-passage time, where half of the replicates stopped${band}.`;
  if (pointsAlong(parameter, state.point).every((point) => Number.isNaN(valuesAt(point)[0]))) {
    return new Chart(figure, caption).say("Too few stopped");
  }
  drawAlong(figure, state, choose, { caption, label: "first-passage time", valuesAt });
}

const FIGURES = [
  { id: "course", draw: drawCourse, isShown: times.length > 1 },
  { id: "histogram", draw: drawHistogram, isShown: !isSingle },
  { id: "response", draw: drawResponse, isShown: parameters.length > 0 },
  { id: "passage", draw: drawPassage, isShown: hasStops && !isSingle },
  { id: "passage-response", draw: drawPassageResponse, isShown: hasStops && parameters.length > 0 },
].filter(({ isShown }) => isShown);

function drawFigures(state, choose) {
  byId("subject").textContent = names[state.observable];
  for (const { id, draw } of FIGURES) draw(byId(id), state, choose);
}
