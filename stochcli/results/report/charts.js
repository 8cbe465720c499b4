// Axes, lines, bands and bars in an SVG element. Values that are not finite leave gaps.
"use strict";

const FRAME = { width: 560, height: 310, left: 78, right: 28, top: 12, bottom: 44 };
const DIGIT_WIDTH = 7.5;

const indices = (count) => Array.from({ length: count }, (_, at) => at);

/** Six digits, but never fewer than the whole part of a count. */
function rounded(value) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "-" : String(value);
  const size = Math.abs(value);
  return size >= 1e5 && size < 1e19 ? value.toFixed(0) : String(Number(value.toPrecision(6)));
}

/** All as 25000 or all as 2.5e5. */
function tickLabels(ticks) {
  const tidy = ticks.map((tick) => Number(tick.toPrecision(13)));
  const plain = tidy.map(String);
  const powers = tidy.map((tick) => (tick ? tick.toExponential().replace("+", "") : "0"));
  const longest = (labels) => Math.max(...labels.map((label) => label.length));
  return longest(plain) <= Math.max(5, longest(powers)) ? plain : powers;
}

/** Maps the span of `values` to the pixels from `start` to `end`. */
function scale(values, start, end, logarithmic = false) {
  const forward = logarithmic ? Math.log10 : (value) => value;
  const finite = values.map(forward).filter(Number.isFinite);
  let [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  if (low === high) {
    const margin = Math.max(1, Math.abs(low) * 1e-9);
    [low, high] = [low - margin, high + margin];
  }
  const rough = (high - low) / 6;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const round = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const step = logarithmic ? Math.max(1, round) : round;
  const first = Math.ceil(low / step - 1e-9);
  const ticks = indices(Math.floor(high / step + 1e-9) - first + 1).map((at) => (first + at) * step);
  return {
    place: (value) => start + ((forward(value) - low) / (high - low)) * (end - start),
    ticks: logarithmic ? ticks.map((tick) => 10 ** tick) : ticks,
  };
}

class Chart {
  /** Each axis is {label, values, logarithmic}; it spans its values. */
  constructor(figure, x, y, caption) {
    this.svg = figure.querySelector("svg");
    this.svg.replaceChildren();
    this.svg.setAttribute("viewBox", `0 0 ${FRAME.width} ${FRAME.height}`);
    figure.querySelector("figcaption").textContent = caption;
    this.floor = FRAME.height - FRAME.bottom;
    this.y = scale(y.values, this.floor, FRAME.top);
    const longest = Math.max(...tickLabels(this.y.ticks).map((label) => label.length));
    this.left = Math.max(FRAME.left, 28 + DIGIT_WIDTH * longest);
    this.x = scale(x.values, this.left, FRAME.width - FRAME.right, x.logarithmic);
    this.drawAxes(x.label, y.label);
  }

  add(tag, attributes, text = "") {
    const element = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    this.svg.append(element);
  }

  drawAxes(xLabel, yLabel) {
    const right = FRAME.width - FRAME.right;
    const centred = { "text-anchor": "middle" };
    tickLabels(this.y.ticks).forEach((label, at) => {
      const y = this.y.place(this.y.ticks[at]);
      this.add("path", { class: "grid", d: `M${this.left},${y}H${right}` });
      this.add("text", { x: this.left - 6, y: y + 4, "text-anchor": "end" }, label);
    });
    const labels = tickLabels(this.x.ticks);
    const stride = Math.ceil((DIGIT_WIDTH * (labels.join("  ").length + 8)) / (right - this.left));
    labels.forEach((label, at) => {
      const x = this.x.place(this.x.ticks[at]);
      this.add("path", { class: "grid", d: `M${x},${FRAME.top}V${this.floor + 4}` });
      if (at % stride === 0) this.add("text", { x, y: this.floor + 18, ...centred }, label);
    });
    const short = (label) => (label.length > 36 ? `${label.slice(0, 18)}…${label.slice(-17)}` : label);
    this.add("text", { x: (this.left + right) / 2, y: FRAME.height - 6, ...centred }, short(xLabel));
    this.add("text", { transform: `translate(12,${this.floor / 2}) rotate(-90)`, ...centred }, short(yLabel));
  }

  /** The stretches of positions at which every series is finite. */
  static stretches(...series) {
    const stretches = [[]];
    series[0].forEach((_, at) => {
      if (series.every((values) => Number.isFinite(values[at]))) stretches.at(-1).push(at);
      else stretches.push([]);
    });
    return stretches.filter((stretch) => stretch.length);
  }

  corners(xs, ys, positions) {
    return positions.map((at) => `${this.x.place(xs[at]).toFixed(1)},${this.y.place(ys[at]).toFixed(1)}`);
  }

  line(xs, ys, kind) {
    for (const stretch of Chart.stretches(xs, ys)) {
      this.add("polyline", { class: kind, points: this.corners(xs, ys, stretch).join(" ") });
    }
  }

  band(xs, lows, highs) {
    for (const stretch of Chart.stretches(xs, lows, highs)) {
      const outline = [...this.corners(xs, lows, stretch), ...this.corners(xs, highs, stretch).reverse()];
      this.add("polygon", { class: "band", points: outline.join(" ") });
    }
  }

  dots(xs, ys) {
    for (const at of Chart.stretches(xs, ys).flat()) {
      this.add("circle", { class: "dot", cx: this.x.place(xs[at]), cy: this.y.place(ys[at]), r: 3 });
    }
  }

  bars(edges, heights) {
    heights.forEach((height, at) => {
      const [x, y] = [this.x.place(edges[at]), this.y.place(height)];
      this.add("rect", { class: "bar", x, y, width: this.x.place(edges[at + 1]) - x, height: this.floor - y });
    });
  }

  mark(x) {
    this.add("path", { class: "chosen", d: `M${this.x.place(x)},${FRAME.top}V${this.floor}` });
  }

  /** The position, among `xs`, that lies nearest to a click. */
  nearest(xs, event) {
    const box = this.svg.getBoundingClientRect();
    const clicked = ((event.clientX - box.left) / box.width) * FRAME.width;
    const distances = xs.map((x) => Math.abs(this.x.place(x) - clicked));
    return distances.indexOf(Math.min(...distances));
  }
}
