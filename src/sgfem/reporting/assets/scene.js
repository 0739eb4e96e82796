// Shows a scene of browser/scenes.py: its views, and the tools that they share.

const CUT_STOPS = 200;

class Display {
  constructor(scene) {
    this.scene = scene;
    this.frame = scene.frames.at(-1);
    this.camera = new Camera(scene.stretch, scene.facing);
    this.shows = { outlines: true, mesh: false, probes: true, deformed: scene.points.length > 1 };
    this.cut = { axis: 1, stop: this.hidesMuch() ? CUT_STOPS / 2 : CUT_STOPS };
    const length = Math.max(...scene.frames.map((frame) => frame.views.length));
    this.views = Array.from({ length }, () => new View(this));
    this.part = scene.part && new PartView(this, scene.part);
    this.remark = make("p", { className: "note" });
    this.cutLabel = make("output");
    this.setting = null;
  }

  /** Whether the surface of a body has less than half of the range of the field. */
  hidesMuch() {
    const [values] = this.frame.views.find((view) => view.values)?.values ?? [];
    const span = ([low, high]) => high - low;
    const outside = values && this.scene.surface && Array.from(this.scene.surface, (point) => values[point]);
    return outside && span(rangeOf(outside)) < span(rangeOf(values)) / 2;
  }

  /** The elements of the views that the sliders change, or of the others. */
  figures(live) {
    return this.views.filter((_, n) => !!this.frame.views[n]?.live === live).map((view) => view.element);
  }

  tools() {
    const { scene, shows, camera, cut } = this;
    const then = (change) => (value) => (change(value), this.draw());
    const toggle = (key, label) => checkbox(label, shows[key], then((on) => (shows[key] = on)));
    const times = scene.frames.map(({ time }) => `t = ${time}`);
    const toScale = (on) => (camera.stretch = on ? [1, 1] : scene.stretch);
    const cutter = range(CUT_STOPS, cut.stop, (stop) => {
      cut.stop = stop;
      this.viewpointChanged(this.views[0] ?? this.part);
    });
    return make(
      "div",
      { className: "tools" },
      this.frame.time != null &&
        menu("Time", times, times.length - 1, then((n) => (this.frame = scene.frames[n]))),
      toggle("outlines", "Outlines"),
      scene.meshLines.length && toggle("mesh", "Mesh"),
      scene.marks.length && toggle("probes", "Points"),
      this.frame.displacement && shows.deformed && toggle("deformed", "Deformed"),
      Math.max(...scene.stretch) > 1 && checkbox("To scale", false, then(toScale)),
      scene.surface && menu("Cut across", ["x1", "x2", "x3"], cut.axis, then((n) => (cut.axis = n))),
      scene.surface && make("label", { className: "cut" }, cutter, this.cutLabel),
    );
  }

  /** The cut takes away the side that faces the eye. */
  makeSkin() {
    const { axis, stop } = this.cut;
    this.cutLabel.textContent = "no cut";
    if (!this.scene.surface || stop === CUT_STOPS) return new Skin(this.scene);
    const coordinates = this.scene.points[axis];
    const [low, high] = rangeOf(coordinates);
    const level = low + (high - low) * Math.max(stop / CUT_STOPS, 1e-4);
    const side = Math.sign(this.camera.directions[2][axis]) || 1;
    this.cutLabel.textContent = `x${axis + 1} = ${brief(level, (high - low) / 1000)}`;
    return new Skin(this.scene, coordinates.map((own) => side * (own - level)));
  }

  displaced(points, moves) {
    if (!moves || !this.shows.deformed) return points;
    return points.map((row, axis) => row.map((own, i) => own + this.frame.factor * moves[axis][i]));
  }

  /** The shape for the setting of the sliders, and a box that holds both it and the mean shape. */
  liveShape() {
    const { scene, setting, frame } = this;
    const rest = scene.position?.map((own) => setting.field(own)[0]) ?? scene.points;
    const moves = frame.views.find((view) => view.displaces);
    const points = this.displaced(rest, moves && setting.field(moves.live));
    const box = points.map((row, n) => rangeOf([...rangeOf(row), ...rangeOf(rest[n]), ...this.restBox[n]]));
    return { rest, points, box };
  }

  remarks() {
    const { camera, frame, shows } = this;
    const axis = camera.stretch.findIndex((factor) => factor > 1);
    return [
      axis >= 0 && `The part is thin, so x${axis + 1} is stretched ${camera.stretch[axis]} times.`,
      frame.displacement && shows.deformed && frame.factor !== 1 &&
        `Displacements are drawn ${brief(frame.factor, frame.factor)} times their size.`,
      camera.dimension === 3 && "Drag to turn the body.",
      camera.dimension > 1 && "Hold Ctrl and scroll to zoom, and double-click to go back.",
    ].filter(Boolean);
  }

  /** Draws the views for which `wanted(view, its data)` holds. */
  draw(wanted = () => true, skin = this.makeSkin()) {
    const { scene, frame, setting } = this;
    const mean = { rest: scene.points, points: this.displaced(scene.points, frame.displacement) };
    this.restBox = mean.points.map((row, n) => rangeOf([...rangeOf(row), ...rangeOf(mean.rest[n])]));
    this.skin = skin;
    const live = setting && this.liveShape();
    this.views.forEach((view, n) => {
      const own = { ...frame.views[n], labelled: n === 0 || (n === frame.views.findIndex((each) => each.values)) };
      view.element.hidden = n >= frame.views.length; // Fewer inputs may matter at this time.
      if (view.element.hidden || !wanted(view, own)) return;
      if (own.live) view.draw({ ...own, ...live, values: scalarOf(setting.field(own.live)) });
      else view.draw({ ...own, ...mean, values: own.values[0] });
    });
    if (this.part && wanted(this.part, {})) this.part.draw();
    this.remark.textContent = this.remarks().join(" ");
  }

  /** One view follows at once, and the others when the hand rests. */
  viewpointChanged(first) {
    this.draw((view) => view === first);
    clearTimeout(this.waiting);
    this.waiting = setTimeout(() => this.draw(), 150);
  }

  follow(setting) {
    this.setting = setting;
    this.draw((_, own) => own.live, this.skin);
  }
}
