// A made-up section of glands in fibrous stroma, at 0.5 µm per pixel. It looks enough like H&E to
// exercise the software, and says nothing about real tissue.

import { areaOf, boundsOf, expand, intersect, type Point, type Size } from "../core/geometry.ts";
import type { Random } from "../core/random.ts";
import { createNoise, type Noise } from "./noise.ts";

export const SYNTHETIC_MPP = 0.5;

/** Stain densities, row by row. */
export interface Section extends Size {
  readonly haematoxylin: Float32Array;
  readonly eosin: Float32Array;
  /** The centre of every nucleus that was drawn. */
  readonly nuclei: Point[];
}

interface Ellipse {
  readonly x: number;
  readonly y: number;
  readonly major: number;
  readonly minor: number;
  readonly angle: number;
}

const GLAND_SPACING = 210;
const STROMAL_CELL_SPACING = 38;

/** Visits the pixels of an ellipse with their distance from its centre, which is 1 at its edge. */
function fillEllipse(
  size: Size,
  ellipse: Ellipse,
  paint: (pixel: number, radius: number, x: number, y: number) => void,
): void {
  const centre = { x: Math.round(ellipse.x), y: Math.round(ellipse.y), width: 1, height: 1 };
  const box = intersect(expand(centre, Math.ceil(ellipse.major)), boundsOf(size));
  const cos = Math.cos(ellipse.angle);
  const sin = Math.sin(ellipse.angle);
  for (let y = box.y; y < box.y + box.height; y++) {
    for (let x = box.x; x < box.x + box.width; x++) {
      const along = ((x - ellipse.x) * cos + (y - ellipse.y) * sin) / ellipse.major;
      const across = ((y - ellipse.y) * cos - (x - ellipse.x) * sin) / ellipse.minor;
      const squared = along * along + across * across;
      if (squared <= 1) paint(y * size.width + x, Math.sqrt(squared), x, y);
    }
  }
}

class Painter {
  readonly section: Section;
  readonly #random: Random;
  readonly #noise: Noise;
  /** Where a stromal nucleus may not lie. */
  readonly #taken: Uint8Array;

  constructor({ width, height }: Size, random: Random) {
    const plane = (): Float32Array => new Float32Array(width * height);
    this.section = { width, height, haematoxylin: plane(), eosin: plane(), nuclei: [] };
    this.#random = random;
    this.#noise = createNoise(random);
    this.#taken = new Uint8Array(areaOf(this.section));
  }

  /** Positive within the tissue's ragged outline, and larger towards its middle. */
  depth(x: number, y: number): number {
    const u = x / this.section.width;
    const v = y / this.section.height;
    const wobble = 0.2 * this.#noise(3.5 * u, 3 * v) + 0.04 * this.#noise(15 * u + 50, 12 * v);
    return 0.25 + wobble - Math.sqrt((u - 0.5) ** 2 + (v - 0.5) ** 2);
  }

  stroma(): void {
    const { width, height, haematoxylin, eosin } = this.section;
    for (let y = 0, pixel = 0; y < height; y++) {
      for (let x = 0; x < width; x++, pixel++) {
        if (this.depth(x, y) < 0) continue;
        const swirl = this.#noise(x / 160, y / 160);
        const fibres = this.#noise(x / 26, (y + 190 * swirl) / 2.4);
        eosin[pixel] = 0.16 + 0.55 * fibres + 0.12 * swirl + this.#random.uniform(0, 0.14);
        haematoxylin[pixel] = 0.04 + 0.07 * fibres;
      }
    }
  }

  nucleus(ellipse: Ellipse): void {
    const { haematoxylin, eosin, nuclei } = this.section;
    const density = this.#random.uniform(0.95, 1.35);
    fillEllipse(this.section, ellipse, (pixel, radius, x, y) => {
      const cover = Math.min(1, 5 * (1 - radius));
      const chromatin = density * (0.85 + 0.4 * this.#noise(x / 1.6, y / 1.6) - 0.2 * radius);
      haematoxylin[pixel] += cover * (chromatin - haematoxylin[pixel]);
      eosin[pixel] += cover * (0.3 - eosin[pixel]);
    });
    nuclei.push([ellipse.x + 0.5, ellipse.y + 0.5]);
  }

  gland(x: number, y: number): void {
    const { haematoxylin, eosin } = this.section;
    const random = this.#random;
    const major = random.uniform(58, 88);
    const gland = {
      x,
      y,
      major,
      minor: major * random.uniform(0.7, 0.95),
      angle: random.uniform(0, Math.PI),
    };
    fillEllipse(this.section, { ...gland, major: major + 10, minor: gland.minor + 10 }, (pixel) => {
      this.#taken[pixel] = 1;
    });
    fillEllipse(this.section, gland, (pixel, radius, px, py) => {
      const isLumen = radius < 0.2 + 0.2 * this.#noise(px / 20, py / 20);
      const grain = this.#noise(px / 2.2, py / 2.2) + random.uniform(0, 0.6);
      eosin[pixel] = isLumen ? 0 : 0.1 + 0.2 * radius + 0.2 * grain;
      haematoxylin[pixel] = isLumen ? 0 : 0.1 + 0.12 * radius;
    });
    const cells = Math.floor((gland.major + gland.minor - 28) / 6);
    for (let cell = 0; cell < cells; cell++) {
      const turn = (2 * Math.PI * cell) / cells;
      const along = (gland.major - 14) * Math.cos(turn);
      const across = (gland.minor - 14) * Math.sin(turn);
      this.nucleus({
        x: x + along * Math.cos(gland.angle) - across * Math.sin(gland.angle),
        y: y + along * Math.sin(gland.angle) + across * Math.cos(gland.angle),
        major: random.uniform(8.5, 10.5),
        minor: random.uniform(5.6, 6.6),
        angle: gland.angle + turn,
      });
    }
  }

  stromalCell(x: number, y: number): void {
    const random = this.#random;
    if (this.#taken[Math.round(y) * this.section.width + Math.round(x)] !== 0) return;
    const minor = random.uniform(5.4, 7);
    this.nucleus({
      x,
      y,
      major: minor * random.uniform(1.1, 1.5),
      minor,
      angle: random.uniform(-0.7, 0.7),
    });
  }

  /** Calls `place` on a jittered grid, well inside the tissue, with a chance that varies by region. */
  scatter(
    spacing: number,
    jitter: number,
    margin: number,
    place: (x: number, y: number) => void,
  ): void {
    const { width, height } = this.section;
    const minDepth = margin / Math.min(width, height);
    for (let row = 1; row < height / spacing - 1; row++) {
      for (let column = 1; column < width / spacing - 1; column++) {
        const x = (column + (row % 2) / 2) * spacing + this.#random.uniform(-jitter, jitter);
        const y = row * spacing + this.#random.uniform(-jitter, jitter);
        const chance = 0.15 + 1.1 * this.#noise(x / 600 + spacing, y / 600);
        if (this.depth(x, y) > minDepth && this.#random.uniform() < chance) place(x, y);
      }
    }
  }
}

export function drawSection(size: Size, random: Random): Section {
  const painter = new Painter(size, random);
  painter.stroma();
  painter.scatter(GLAND_SPACING, 16, 110, (x, y) => painter.gland(x, y));
  painter.scatter(STROMAL_CELL_SPACING, 14, 24, (x, y) => painter.stromalCell(x, y));
  return painter.section;
}
