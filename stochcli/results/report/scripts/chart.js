// Axes, lines, bands and bars in a figure's SVG element, whose units are the screen's pixels.
// Values that are not finite leave gaps.

const MARGIN = { left: 28, right: 14, top: 12, bottom: 44 };
const CHARACTER_WIDTH = 7.5;
const CENTRED = { "text-anchor": "middle" };

class Chart {
  constructor(figure, caption) {
    this.svg = figure.querySelector("svg");
    this.svg.replaceChildren();
    this.svg.onclick = null;
    figure.querySelector("figcaption").textContent = caption;
    this.right = this.svg.clientWidth - MARGIN.right;
    this.floor = this.svg.clientHeight - MARGIN.bottom;
  }

  add(tag, attributes, text = "") {
    const element = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    this.svg.append(element);
  }

  /** In place of axes. */
  say(text) {
    this.add("text", { class: "blank", x: "50%", y: "50%", ...CENTRED }, text);
  }

  /** Each is {label, values}, and perhaps `logarithmic`, `whole` or `rounding`. It spans its values. */
  axes(x, y) {
    this.y = scale(y, this.floor, MARGIN.top);
    this.left = MARGIN.left + CHARACTER_WIDTH * longest(tickLabels(this.y.ticks));
    this.x = scale(x, this.left + (x.logarithmic?.gap ? MARGIN.right : 0), this.right);
    this.drawVerticalAxis(y.label);
    this.drawHorizontalAxis(x.label);
    return this;
  }

  drawVerticalAxis(title) {
    tickLabels(this.y.ticks).forEach((label, at) => {
      const y = this.y.place(this.y.ticks[at]);
      this.add("path", { class: "grid", d: `M${this.left},${y}H${this.right}` });
      this.add("text", { class: "y", x: this.left - 6, y: y + 4, "text-anchor": "end" }, label);
    });
    this.add("text", { transform: `translate(12,${this.floor / 2}) rotate(-90)`, ...CENTRED }, title);
  }

  /** A tick goes without its label if the one before leaves no room. */
  drawHorizontalAxis(title) {
    const labels = tickLabels(this.x.ticks);
    const room = CHARACTER_WIDTH * (longest(labels) + 1);
    let taken = -Infinity;
    labels.forEach((label, at) => {
      const x = this.x.place(this.x.ticks[at]);
      const centre = Math.min(x, this.svg.clientWidth - (CHARACTER_WIDTH * label.length) / 2);
      this.add("path", { class: "grid", d: `M${x},${MARGIN.top}V${this.floor + 4}` });
      if (centre < taken) return;
      this.add("text", { class: "x", x: centre, y: this.floor + 18, ...CENTRED }, label);
      taken = centre + (this.x.breaks.length && !at ? room / 2 + CHARACTER_WIDTH : room);
    });
    for (const value of this.x.breaks) {
      this.add("path", { class: "break", d: `M${this.x.place(value)},${this.floor}m-5,5l4,-10m2,10l4,-10` });
    }
    this.add("text", { x: (this.left + this.right) / 2, y: this.floor + 38, ...CENTRED }, title);
  }

  /** The runs of positions at which every series is finite. None crosses a break of the axis. */
  stretches(xs, ...series) {
    const stretches = [[]];
    xs.forEach((x, at) => {
      if (this.x.breaks.some((value) => xs[at - 1] < value && value < x)) stretches.push([]);
      if (series.every((values) => Number.isFinite(values[at]))) stretches.at(-1).push(at);
      else stretches.push([]);
    });
    return stretches.filter((stretch) => stretch.length);
  }

  corners(xs, ys, positions) {
    return positions.map((at) => `${this.x.place(xs[at]).toFixed(1)},${this.y.place(ys[at]).toFixed(1)}`);
  }

  line(xs, ys, kind) {
    for (const stretch of this.stretches(xs, ys)) {
      this.add("polyline", { class: kind, points: this.corners(xs, ys, stretch).join(" ") });
    }
  }

  band(xs, lows, highs) {
    for (const stretch of this.stretches(xs, lows, highs)) {
      const outline = [...this.corners(xs, lows, stretch), ...this.corners(xs, highs, stretch).reverse()];
      this.add("polygon", { class: stretch.length > 1 ? "band" : "band lone", points: outline.join(" ") });
    }
  }

  dots(xs, ys) {
    for (const at of this.stretches(xs, ys).flat()) {
      this.add("circle", { class: "dot", cx: this.x.place(xs[at]), cy: this.y.place(ys[at]), r: 3 });
    }
  }

  bars(edges, heights) {
    heights.forEach((height, at) => {
      const [x, y] = [this.x.place(edges[at]), this.y.place(height)];
      const width = this.x.place(edges[at + 1]) - x;
      this.add("rect", { class: "bar", x, y, width, height: Math.max(0, this.floor - y) });
    });
  }

  mark(x) {
    this.add("path", { class: "chosen", d: `M${this.x.place(x)},${MARGIN.top}V${this.floor}` });
  }

  /** `pick` gets the position, among `xs`, that lies nearest to a click. */
  onPick(xs, pick) {
    this.svg.onclick = (event) => {
      const clicked = event.clientX - this.svg.getBoundingClientRect().left;
      pick(cheapest(xs.map((x) => Math.abs(this.x.place(x) - clicked))));
    };
  }
}
