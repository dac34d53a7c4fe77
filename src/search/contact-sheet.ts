import { HistoloomError } from "../core/errors.ts";
import { boundsOf, fitWithin, type Rect } from "../core/geometry.ts";
import { html, type Markup } from "../core/html.ts";
import { encodeImage, imageFormatOf, loadSharp } from "../formats/images.ts";
import { withSlide } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { fileNameOf } from "../storage/locations.ts";
import type { Hit } from "./searcher.ts";

export interface QueryResult {
  /** The path or address. */
  readonly query: string;
  readonly hits: readonly Hit[];
  /** Why it has no hits, if it failed. */
  readonly error?: string;
}

const PICTURE = 160;
const CELL = { width: PICTURE + 12, height: PICTURE + 44 };
const CAPTION_LETTERS = 26;
const SHEET_LIMITS = { queries: 50, hits: 20 } as const;

export function checkSheetName(path: string): void {
  if (imageFormatOf(path) || /\.svg$/i.test(path)) return;
  throw new HistoloomError("invalid-argument", `${path} must end in .png, .jpg, .tif or .svg.`);
}

/** A file that has since gone leaves a grey square. */
async function pictureOf(location: string, region: Rect | undefined): Promise<Markup> {
  const size = html`width="${PICTURE}" height="${PICTURE}"`;
  try {
    const jpeg = await withSlide(location, {}, async (slide) => {
      const rect = region ?? boundsOf(slide);
      return encodeImage(
        await slide.readResized(rect, fitWithin(rect, { width: PICTURE, height: PICTURE }), {
          rgb: true,
        }),
        "jpeg",
      );
    });
    return html`<image ${size} href="data:image/jpeg;base64,${jpeg.toString("base64")}"/>`;
  } catch (error) {
    if (error instanceof HistoloomError) return html`<rect ${size} fill="#ddd"/>`;
    throw error;
  }
}

function cellOf(picture: Markup, captions: readonly string[], column: number, row: number): Markup {
  const lines = captions.map((caption, i) => {
    const letters = [...caption.replace(/\p{Cc}/gu, " ")];
    const text =
      letters.length > CAPTION_LETTERS
        ? `…${letters.slice(1 - CAPTION_LETTERS).join("")}`
        : letters.join("");
    return html`<text y="${PICTURE + 14 * (i + 1)}" font-weight="${column === 0 ? "bold" : "normal"}">${text}</text>`;
  });
  return html`<g transform="translate(${6 + column * CELL.width} ${6 + row * CELL.height})">${picture}${lines}</g>`;
}

/**
 * Pictures each query with its hits in a row, as far as `SHEET_LIMITS`.
 *
 * @param region The part of the queries that was searched with.
 */
export async function saveContactSheet(
  path: string,
  results: readonly QueryResult[],
  region?: Rect,
): Promise<void> {
  checkSheetName(path);
  const rows = results
    .slice(0, SHEET_LIMITS.queries)
    .map(({ query, hits }) => ({ query, hits: hits.slice(0, SHEET_LIMITS.hits) }));
  const cells: Markup[] = [];
  for (const [row, { query, hits }] of rows.entries()) {
    cells.push(cellOf(await pictureOf(query, region), [fileNameOf(query), "query"], 0, row));
    for (const [i, hit] of hits.entries())
      cells.push(
        cellOf(
          await pictureOf(hit.path, hit.region),
          [hit.name, `${hit.label} · ${hit.distance.toFixed(3)}`],
          i + 1,
          row,
        ),
      );
  }
  const columns = 1 + Math.max(0, ...rows.map(({ hits }) => hits.length));
  const size = html`width="${columns * CELL.width}" height="${Math.max(1, rows.length) * CELL.height}"`;
  const { text } =
    html`<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="11"><rect ${size} fill="white"/>${cells}</svg>`;
  const format = imageFormatOf(path);
  await writeAtomically(
    path,
    format
      ? await (await loadSharp())(Buffer.from(text), { unlimited: true })
          .toFormat(format)
          .toBuffer()
      : text,
  );
}
