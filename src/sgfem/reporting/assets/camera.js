// Where the points of a scene lie on a canvas. All views of a scene share one camera.

const MARGINS = { left: 68, right: 16, top: 10, bottom: 34 }; // in pixels, for the axes

class Camera {
  /** A body starts with the direction `facing` toward the eye, if that is given. */
  constructor(stretch, facing) {
    this.facing = facing;
    this.stretch = stretch;
    this.dimension = stretch.length;
    this.reset();
  }

  reset() {
    const views = [0.45, -0.45].flatMap((elevation) =>
      [0, 1, 3, 2].map((quarter) => ({ azimuth: 0.55 + (quarter * Math.PI) / 2, elevation })),
    );
    const shows = (view) => !this.facing || dot(Object.assign(this, view).directions[2], this.facing) > 0.35;
    Object.assign(this, views.find(shows) ?? views[0], { zoom: 1, pan: [0, 0] });
  }

  /** Follows a drag of some pixels: a body turns, and a plane moves. */
  drag(dx, dy, canvas) {
    if (this.dimension === 3) {
      this.azimuth -= dx / 120;
      this.elevation = clamp(this.elevation + dy / 120, -Math.PI / 2, Math.PI / 2);
    } else if (this.zoom > 1) {
      this.pan = [this.pan[0] + dx / canvas.clientWidth, this.pan[1] + dy / canvas.clientWidth];
    }
  }

  /** Zooms around a place, which is measured from the middle in widths of the canvas. */
  magnify(factor, place) {
    const zoom = clamp(this.zoom * factor, 1, 200);
    this.pan = place.map((own, n) => (zoom > 1 ? own + ((this.pan[n] - own) * zoom) / this.zoom : 0));
    this.zoom = zoom;
  }

  /** The directions to the right, upward and toward the eye. In 3D, x3 points up. */
  get directions() {
    if (this.dimension === 2) return [[this.stretch[0], 0], [0, this.stretch[1]], [0, 0]];
    const [s, c] = [Math.sin(this.azimuth), Math.cos(this.azimuth)];
    const [up, level] = [Math.sin(this.elevation), Math.cos(this.elevation)];
    return [[c, s, 0], [-s * up, c * up, level], [s * level, -c * level, up]];
  }

  /** The middle and the size, along each direction, of a box with a range for each axis. */
  extents(box) {
    const along = (direction, part) => direction.reduce((sum, d, n) => sum + part(d, ...box[n]), 0);
    return this.directions.map((direction) => ({
      middle: along(direction, (d, low, high) => (d * (low + high)) / 2),
      size: along(direction, (d, low, high) => Math.abs(d) * (high - low)),
    }));
  }

  /** The height that suits a canvas of some width. */
  heightFor(box, width) {
    if (this.dimension !== 2) return Math.round(width * (this.dimension === 3 ? 0.7 : 0.45));
    const [across, up] = this.extents(box);
    const inner = (width - MARGINS.left - MARGINS.right) * clamp(up.size / across.size, 0.12, 0.72);
    return Math.round(inner + MARGINS.top + MARGINS.bottom);
  }

  /** Fits a box on a canvas. The result maps rows of coordinates to x, y and depth in pixels. */
  projection(box, width, height) {
    const { left, right, top, bottom } =
      this.dimension === 2 ? MARGINS : { left: 20, right: 20, top: 20, bottom: 20 };
    const extents = this.extents(box);
    const fit = Math.min((width - left - right) / extents[0].size, (height - top - bottom) / extents[1].size);
    const centre = [(width + left - right) / 2, (height + top - bottom) / 2, 0];
    return (rows, density = 1) =>
      this.directions.map((direction, n) => {
        const scale = density * fit * this.zoom * (n === 1 ? -1 : 1);
        const start = density * (centre[n] + width * (this.pan[n] ?? 0)) - scale * extents[n].middle;
        const found = new Float64Array(rows[0].length).fill(start);
        rows.forEach((row, axis) => {
          for (let i = 0; i < row.length; i++) found[i] += scale * direction[axis] * row[i];
        });
        return found;
      });
  }
}
