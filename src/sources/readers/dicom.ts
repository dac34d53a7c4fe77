// DICOM whole-slide images. Optical paths are channels, and focal planes depths.

import { boundsOf, type Rect, type Size } from "../../core/geometry.ts";
import { groupBy, range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { type PixelSink, paste, type Raster } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import { type DicomFrames, openDicomFrames } from "../../formats/dicom/frames.ts";
import { DICOM, isDicom, itemsOf, valueBytesOf } from "../../formats/dicom/header.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { displayNameOf, fileNameOf } from "../../storage/locations.ts";
import type { Companions } from "../companions.ts";
import { layoutOf } from "../frames.ts";
import { blankOf } from "../level-reader.ts";
import type { SourceReader, TileSource } from "../tile-source.ts";
import { blame, checkedSize, pixelSizesOf, prefixed, withFrames } from "./common.ts";
import { type Instance, readInstance, readSiblings } from "./dicom-series.ts";
import { openMosaic, type Piece } from "./mosaic.ts";

const PICTURES = new Map([
  ["LABEL", "label"],
  ["OVERVIEW", "macro"],
  ["THUMBNAIL", "thumbnail"],
]);
const PROPERTIES = [
  "Manufacturer",
  "ManufacturerModelName",
  "TransferSyntaxUID",
  "ImageType",
  "DimensionOrganizationType",
] as const;

const SMALLEST_TILE = 128;

/** Where a stored frame belongs. */
type Place = Readonly<Record<"x" | "y" | "depth" | "path", number>>;

interface Layer extends Instance {
  readonly frames: DicomFrames;
  readonly places: readonly (Place & Pick<Piece, "read" | "readStoredJpeg">)[];
  readonly depths: number;
  readonly paths: number;
}

function placesOf({ header, width, height }: Instance, frames: DicomFrames): Place[] {
  const groups = itemsOf(header, DICOM.PerFrameFunctionalGroupsSequence);
  const positions = groups.flatMap((group) => itemsOf(group, DICOM.PlanePositionSlideSequence));
  if (positions.length === frames.count) {
    const depthOf = (i: number): number =>
      positions[i].floatString(DICOM.ZOffsetInSlideCoordinateSystem) ?? 0;
    const depths = [...new Set(range(frames.count).map(depthOf))].sort((a, b) => a - b);
    const paths = itemsOf(header, DICOM.OpticalPathSequence).map((path) =>
      path.string(DICOM.OpticalPathIdentifier),
    );
    // Some scanners record the height of each tile of a single plane.
    const isStack = (header.uint32(DICOM.TotalPixelMatrixFocalPlanes) ?? 1) > 1;
    return positions.map((position, i) => ({
      x: (position.int32(DICOM.ColumnPositionInTotalImagePixelMatrix) ?? 1) - 1,
      y: (position.int32(DICOM.RowPositionInTotalImagePixelMatrix) ?? 1) - 1,
      depth: isStack ? depths.indexOf(depthOf(i)) : 0,
      path: Math.max(
        0,
        paths.indexOf(
          itemsOf(groups[i], DICOM.OpticalPathIdentificationSequence)[0]?.string(
            DICOM.OpticalPathIdentifier,
          ),
        ),
      ),
    }));
  }
  const [across, down] = [Math.ceil(width / frames.width), Math.ceil(height / frames.height)];
  const depths = header.uint32(DICOM.TotalPixelMatrixFocalPlanes) || 1;
  return range(frames.count).map((own) => {
    const i = own + (header.uint32(DICOM.ConcatenationFrameOffsetNumber) ?? 0);
    const plane = Math.floor(i / (across * down));
    return {
      x: (i % across) * frames.width,
      y: (Math.floor(i / across) % down) * frames.height,
      depth: plane % depths,
      path: Math.floor(plane / depths),
    };
  });
}

function kindOf({ channels, sampleType }: DicomFrames): string {
  return `${channels} ${sampleType}`;
}

/** @param parts A level's one file, or all those of its concatenation. */
async function openLayer(parts: readonly Instance[], companions: Companions): Promise<Layer> {
  const [instance] = parts;
  const name = displayNameOf(instance.location);
  checkedSize(name, instance.width, instance.height);
  const total = instance.header.uint16(DICOM.InConcatenationTotalNumber) ?? parts.length;
  if (parts.length < total)
    throw damaged(
      name,
      `only ${parts.length} of the ${total} files of its level are in its folder`,
    );
  const stored = await Promise.all(
    parts.map(async ({ location, header }) =>
      openDicomFrames(await companions.open(fileNameOf(location)), header),
    ),
  );
  const [frames] = stored;
  if (
    stored.some(
      (own) =>
        kindOf(own) !== kindOf(frames) ||
        own.width !== frames.width ||
        own.height !== frames.height,
    )
  )
    throw damaged(name, "the files of its level have different tiles");
  const places = stored.flatMap((own, part) =>
    placesOf(parts[part], own).map((place, i) => ({
      ...place,
      read: (window: Rect, sink: PixelSink) => own.read(i, window, sink),
      readStoredJpeg: () => own.readStoredJpeg(i),
    })),
  );
  const [depths, paths] = (["depth", "path"] as const).map((axis) =>
    places.reduce((count, place) => Math.max(count, place[axis] + 1), 1),
  );
  if (depths * paths > LIMITS.frames) throw damaged(name, `it claims ${depths * paths} planes`);
  return { ...instance, frames, places, depths, paths };
}

function piecesAt({ frames, places }: Layer, path: number, depth: number): Piece[] {
  return places
    .filter((place) => place.path === path && place.depth === depth)
    .map((place) => ({ ...place, width: frames.width, height: frames.height }));
}

/** The size of the frames, if they lie on a grid that is worth reading by. */
function tileOf({ frames: { width, height }, places }: Layer): Size | undefined {
  const isGrid = places.every(({ x, y }) => x % width === 0 && y % height === 0);
  return isGrid && Math.min(width, height) >= SMALLEST_TILE ? { width, height } : undefined;
}

async function readWhole(layer: Layer): Promise<Raster> {
  const image = blankOf(layer.frames, layer);
  for (const piece of piecesAt(layer, 0, 0))
    await piece.read(boundsOf(piece), (pixels) => paste(image, pixels, piece.x, piece.y));
  return image;
}

/** Undefined for an image that is no slide. */
async function openSeries(
  bytes: ByteSource,
  companions: Companions,
): Promise<TileSource | undefined> {
  const instance = await readInstance(bytes, companions.location);
  if (instance === undefined) return undefined;
  const [own, ...others] = groupBy(
    [instance, ...(await readSiblings(instance))],
    ({ header, location }) => header.string(DICOM.ConcatenationUID) ?? location,
  ).values();
  const base = await openLayer(own, companions);
  const planesOf = ({ frames, depths, paths }: Layer): string =>
    [kindOf(frames), depths, paths].join();
  const [layers, associated] = [[base], new Map<string, () => Promise<Raster>>()];
  for (const parts of others) {
    const [{ flavour, location, width }] = parts;
    const picture = PICTURES.get(flavour);
    if (picture)
      associated.set(picture, () =>
        openLayer(parts, companions).then(readWhole).catch(blame(location)),
      );
    else if (width < layers[layers.length - 1].width) {
      const layer = await openLayer(parts, companions);
      if (planesOf(layer) === planesOf(base)) layers.push(layer);
    }
  }

  const { header, frames, depths, paths } = base;
  const [measures] = itemsOf(
    itemsOf(header, DICOM.SharedFunctionalGroupsSequence)[0],
    DICOM.PixelMeasuresSequence,
  );
  const [y, x] = [0, 1].map((i) => 1000 * (measures?.floatString(DICOM.PixelSpacing, i) ?? 0));
  const optics = itemsOf(header, DICOM.OpticalPathSequence);
  const profile = valueBytesOf(optics[0], DICOM.ICCProfile);
  const info = {
    format: "dicom",
    channels: frames.channels,
    sampleType: frames.sampleType,
    hasAlpha: false,
    hasIccProfile: profile !== undefined,
    pixelSizes: pixelSizesOf(x, y),
    objectivePower: optics[0]?.floatString(DICOM.ObjectiveLensPower),
    properties: prefixed(
      "dicom",
      PROPERTIES.map((key) => [key, header.string(DICOM[key]) ?? ""]),
    ),
  };
  const names = optics.map(
    (path) => path.string(DICOM.OpticalPathDescription) ?? path.string(DICOM.OpticalPathIdentifier),
  );
  return withFrames(
    layoutOf(
      [
        { name: "C", length: paths },
        { name: "Z", length: depths },
      ],
      names,
    ),
    async (frame) => {
      const levels = layers.map((layer) => ({
        ...layer,
        tile: tileOf(layer),
        listPieces: () => piecesAt(layer, frame % paths, Math.floor(frame / paths)),
      }));
      return { ...openMosaic(levels, info, associated), readIccProfile: async () => profile };
    },
  );
}

export const readDicom: SourceReader = async (bytes, head, companions) => {
  if (!isDicom(head)) return undefined;
  return openSeries(bytes, companions).catch((cause) => {
    // The parser throws strings, also when a value is read.
    throw typeof cause === "string"
      ? damaged(bytes.name, "a value of its header is cut")
      : blame(bytes.name)(cause);
  });
};
