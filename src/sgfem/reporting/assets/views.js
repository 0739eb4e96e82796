// One picture of a field: its title, its canvas and its colour scale.

class View {
  constructor(display) {
    this.display = display;
    this.title = make("b");
    this.reading = make("span", { className: "reading" });
    this.canvas = make("canvas");
    this.scale = make("div", { className: "scale" });
    const caption = make("figcaption", {}, this.title, this.reading);
    this.element = make("figure", {}, caption, this.canvas, this.scale);
    if (display.camera.dimension > 1) this.listen();
  }

  listen() {
    const { canvas, display } = this;
    const changed = () => display.viewpointChanged(this);
    canvas.classList.toggle("turns", display.camera.dimension === 3);
    canvas.onpointerdown = (event) => {
      this.last = event;
      if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = canvas.onpointercancel = () => (this.last = null);
    canvas.onpointermove = (event) => {
      if (!this.last) return this.read(event);
      display.camera.drag(event.clientX - this.last.clientX, event.clientY - this.last.clientY, canvas);
      this.last = event;
      changed();
    };
    canvas.onpointerleave = () => this.read(null);
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const place = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      const factor = Math.exp(-clamp(event.deltaY, -30, 30) / 100);
      display.camera.magnify(factor, place.map((own) => own / canvas.clientWidth));
      changed();
    };
    canvas.ondblclick = () => {
      display.camera.reset();
      changed();
    };
  }

  /** Says what the value under the pointer is or, if there is none, what the range is. */
  read(event) {
    const pixel = event ? this.raster.pixelAt(DENSITY * event.offsetX, DENSITY * event.offsetY) : -1;
    const [low, high] = this.range;
    const flat = high - low <= 1e-9 * Math.abs(high);
    const text = (value) => brief(value, (flat ? Math.abs(high) || 1 : high - low) / 1000);
    const value = pixel < 0 ? NaN : this.raster.values[pixel];
    const whole = high < low ? "" : flat ? text(low) : `${text(low)} to ${text(high)}`;
    this.reading.textContent = Number.isFinite(value) ? `${text(value)} here` : whole;
  }

  showScale(colours, [low, high]) {
    const stops = COLOUR_MAPS[colours].map((hex) => `#${hex}`);
    this.scale.style.backgroundImage = `linear-gradient(to right, ${stops})`;
    const labels = ticks(low, high, this.scale.clientWidth).map(([value, label]) => {
      const tick = make("span", {}, label);
      tick.style.left = `${high > low ? (100 * (value - low)) / (high - low) : 0}%`;
      return tick;
    });
    this.scale.replaceChildren(...labels);
  }

  /** Sizes the canvas, and gives its pen. A canvas that is not shown has none. */
  prepare() {
    const { canvas, display } = this;
    const width = canvas.clientWidth;
    const height = display.camera.heightFor(display.restBox, width);
    if (!width) return {};
    if (canvas.width !== DENSITY * width || canvas.height !== DENSITY * height || !this.raster) {
      Object.assign(canvas, { width: DENSITY * width, height: DENSITY * height });
      this.raster = new Raster(canvas.width, canvas.height);
    }
    const pen = canvas.getContext("2d");
    pen.setTransform(DENSITY, 0, 0, DENSITY, 0, 0);
    return { pen, width, height };
  }

  /** `content` has the values, and what else the painters need. */
  draw(content) {
    const { canvas, display } = this;
    const { pen, width, height } = this.prepare();
    if (!pen) return;
    this.range = rangeOf(content.values);
    const [low, high] = content.limits;
    const limits = content.widens ? rangeOf([low, high, ...this.range]) : content.limits;
    const clipped = this.range[1] - limits[1] > 1e-3 * (high - low);
    const remark = content.band ? ", and the mean ± 2 std" : clipped ? ", peak off the scale" : "";
    this.title.textContent = canvas.ariaLabel = content.title + remark;
    this.read(null);
    this.scale.hidden = display.camera.dimension === 1;
    const box = content.box ?? display.restBox;
    if (this.scale.hidden) return paintCurve(pen, width, height, { ...content, limits }, { ...display, box });
    paintField(pen, this.raster, { ...content, limits }, { ...display, box });
    this.showScale(content.colours, limits);
  }
}

/** The part with its supports and loads. A click on a face gives its name. */
class PartView extends View {
  constructor(display, part) {
    super(display);
    this.painter = new PartPainter(part);
    this.element.className = "part";
    this.title.textContent = this.canvas.ariaLabel = "The part" + (part.conditions.length ? " and its conditions" : "");
    this.scale.hidden = true;
    this.chosen = "Click a face for its name";
    this.canvas.addEventListener("pointerdown", (event) => (this.pressed = event));
    this.canvas.onclick = (event) => {
      const { clientX, clientY } = this.pressed ?? event;
      if (Math.hypot(event.clientX - clientX, event.clientY - clientY) > 4) return; // It was a drag.
      const { face, text } = this.under(event);
      [this.painter.chosen, this.chosen] = [face, text];
      this.draw();
    };
  }

  under({ offsetX, offsetY }) {
    return this.painter.at(offsetX, offsetY, this.raster, this.display.skin);
  }

  read(event) {
    this.reading.textContent = (event && this.under(event).text) || this.chosen;
  }

  draw() {
    const { display } = this;
    const { pen } = this.prepare();
    if (!pen) return;
    const room = display.camera.dimension === 2 ? 0.07 : 0; // for the symbols
    const box = display.restBox.map(([low, high]) => [low - room * (high - low), high + room * (high - low)]);
    this.painter.paint(pen, this.raster, { points: display.scene.points }, { ...display, box });
    this.read(null);
  }
}
