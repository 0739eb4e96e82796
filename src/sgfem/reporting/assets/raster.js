// Fills triangles and lines pixel by pixel, with a depth buffer. It needs no graphics card, and
// colours each pixel by its own value, so a picture has no seams and no false colours.

/** Evenly spaced colours: viridis and magma, by van der Walt and Smith (CC0), and a blue. */
const COLOUR_MAPS = {
  mean: "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725".split(" "),
  std: "000004 1d1147 51127c 832681 b73779 e75263 fc8961 fec488 fcfdbf".split(" "),
  share: "f2f7fb b5d4ea 5ba3d0 1a6cad 08305e".split(" "),
};
const UNDEFINED_COLOUR = [205, 205, 205];
const LAMP = [-0.2, -0.5, 0.84]; // toward the light, which is above and left of the eye
const FILL = 0.85; // the strength of its mirror image below, which lights an underside

/** 256 colours, each as red, green and blue. */
function palette(name) {
  const stops = COLOUR_MAPS[name].map((hex) => hex.match(/../g).map((part) => parseInt(part, 16)));
  return Array.from({ length: 256 }, (_, n) => {
    const place = (n / 255) * (stops.length - 1);
    const first = Math.min(Math.floor(place), stops.length - 2);
    return stops[first].map((own, c) => own + (place - first) * (stops[first + 1][c] - own));
  });
}

/** A corner without a value, such as a Sobol index where u is prescribed, takes a neighbour's. */
function cornerValues(...corners) {
  const known = corners.find((value) => !Number.isNaN(value)) ?? NaN;
  return corners.map((value) => (Number.isNaN(value) ? known : value));
}

class Raster {
  constructor(width, height) {
    this.image = new ImageData(width, height);
    this.depths = new Float32Array(width * height);
    this.values = new Float64Array(width * height);
    this.triangles = new Int32Array(width * height);
    this.dark = new Uint8Array(width * height);
    this.light = new Float32Array(width * height);
  }

  /** Keeps the number, the value and the light of the nearest triangle at each pixel. */
  fill([x, y, z], triangles, values) {
    const { width, height } = this.image;
    const depths = this.depths.fill(-Infinity);
    for (let n = 0; n < triangles.length; n += 3) {
      const a = triangles[n], b = triangles[n + 1], c = triangles[n + 2];
      const bx = x[b] - x[a], by = y[b] - y[a], bz = z[b] - z[a];
      const cx = x[c] - x[a], cy = y[c] - y[a], cz = z[c] - z[a];
      const area = bx * cy - by * cx;
      if (!area) continue;
      const nx = by * cz - bz * cy, ny = bz * cx - bx * cz;
      const unit = Math.sign(area) / Math.hypot(nx, ny, area);
      const level = unit * (nx * LAMP[0] + area * LAMP[2]), above = unit * ny * LAMP[1];
      const light = Math.max(level + above, FILL * (level - above), 0);
      const [u, v, w] = cornerValues(values[a], values[b], values[c]);
      const left = Math.max(Math.ceil(Math.min(x[a], x[b], x[c])), 0);
      const right = Math.min(Math.max(x[a], x[b], x[c]), width - 1);
      const top = Math.max(Math.ceil(Math.min(y[a], y[b], y[c])), 0);
      const bottom = Math.min(Math.max(y[a], y[b], y[c]), height - 1);
      for (let row = top; row <= bottom; row++) {
        for (let column = left; column <= right; column++) {
          const dx = column - x[a], dy = row - y[a];
          const s = (dx * cy - dy * cx) / area, t = (bx * dy - by * dx) / area;
          const depth = z[a] + s * bz + t * cz, pixel = row * width + column;
          if (s < -1e-9 || t < -1e-9 || s + t > 1 + 1e-9 || depth <= depths[pixel]) continue;
          depths[pixel] = depth;
          this.values[pixel] = u + s * (v - u) + t * (w - u);
          this.light[pixel] = light;
          this.triangles[pixel] = n / 3;
        }
      }
    }
  }

  /** From 0 to 1: how far the surface around a pixel rises toward the eye, as it does in a hole. */
  hollow(pixel, reach) {
    const { depths, image } = this;
    let sum = 0;
    for (const step of [reach, reach * image.width, reach * (image.width + 1), reach * (image.width - 1)]) {
      const rise = (depths[pixel + step] + depths[pixel - step]) / 2 - depths[pixel];
      if (rise > 0) sum += Math.min(rise / reach, 1);
    }
    return sum / 4;
  }

  /** Whether a pixel lies on the silhouette of the body, or of a part of it against another. */
  onContour(pixel) {
    const { depths, image } = this;
    const bend = (step) => 2 * depths[pixel] - depths[pixel + step] - depths[pixel - step];
    return Math.max(bend(1), bend(image.width)) > 0.012 * image.width;
  }

  /** `relief` is how much darker a face gets that the light misses. A plane has none. */
  colour(colourAt, relief) {
    const pixels = this.image.data.fill(255);
    const reach = Math.ceil(0.012 * this.image.width);
    this.dark.fill(0);
    for (let pixel = 0; pixel < this.depths.length; pixel++) {
      if (this.depths[pixel] === -Infinity) continue;
      const own = colourAt(pixel) ?? UNDEFINED_COLOUR;
      const lit = relief ? this.light[pixel] * (1 - 0.8 * this.hollow(pixel, reach)) : 1;
      const shade = relief && this.onContour(pixel) ? 0.35 : 1 - relief * (1 - lit);
      const sheen = 0.3 * relief * lit * lit; // It shows the shape where the colour is dark.
      for (let c = 0; c < 3; c++) pixels[4 * pixel + c] = own[c] * shade + sheen * (255 - own[c]);
      this.dark[pixel] = own[0] + 2 * own[1] < 240;
    }
  }

  /** Segments that no triangle hides, in black or, on dark colours, in a light grey. */
  stroke([x, y, z], segments, { opacity, thickness }) {
    const { width, height, data } = this.image;
    const slack = 0.008 * width;
    for (let n = 0; n < segments.length; n += 2) {
      const a = segments[n], b = segments[n + 1];
      const steps = Math.min(Math.ceil(Math.max(Math.abs(x[b] - x[a]), Math.abs(y[b] - y[a]))), 1e5);
      for (let step = 0; step < steps; step++) {
        const t = step / steps, depth = z[a] + t * (z[b] - z[a]);
        for (let k = 0; k < thickness * thickness; k++) {
          const column = Math.floor(x[a] + t * (x[b] - x[a])) + (k % thickness);
          const row = Math.floor(y[a] + t * (y[b] - y[a])) + Math.floor(k / thickness);
          const pixel = row * width + column;
          if (column < 0 || column >= width || row < 0 || row >= height) continue;
          if (depth + slack < this.depths[pixel]) continue;
          const grey = this.dark[pixel] ? 200 : 0;
          for (let c = 4 * pixel; c < 4 * pixel + 3; c++) data[c] += opacity * (grey - data[c]);
        }
      }
    }
  }

  /** The pixel at a place, or -1 if no triangle covers it. */
  pixelAt(x, y) {
    const pixel = Math.round(y) * this.image.width + Math.round(x);
    return x >= 0 && x < this.image.width && this.depths[pixel] > -Infinity ? pixel : -1;
  }
}
