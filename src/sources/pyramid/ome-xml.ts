import type { Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { html } from "../../core/html.ts";
import type { SampleType } from "../../core/raster.ts";
import type { FrameLayout } from "../frames.ts";

export interface OmeImage extends Size {
  readonly channels: number;
  readonly sampleType: SampleType;
  readonly frames: FrameLayout;
  readonly pixelSize: { readonly x: number; readonly y: number } | undefined;
  readonly objectivePower?: number;
}

const SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06";
const FLOAT_NAMES: Partial<Record<SampleType, string>> = { float32: "float", float64: "double" };

/** Describes pages that hold the frames in order. Frames along no named axis count as depths. */
export function encodeOmeXml(image: OmeImage): string {
  const { width, height, channels, sampleType, frames, pixelSize, objectivePower } = image;
  const axes = frames.axes.length > 0 ? frames.axes : [{ name: "Z", length: frames.count }];
  const order = [...new Set([...axes.map(({ name }) => name), ..."CZT"])].join("");
  const [c, z, t] = [..."CZT"].map((axis) => axes.find(({ name }) => name === axis)?.length ?? 1);
  const scale = pixelSize && html` PhysicalSizeX="${pixelSize.x}" PhysicalSizeY="${pixelSize.y}"`;
  const channelList = range(c).map((i) => {
    const name = frames.channelNames && html` Name="${frames.channelNames[i]}"`;
    return html`<Channel ID="Channel:0:${i}"${name} SamplesPerPixel="${channels}"/>`;
  });
  const hasObjective = objectivePower !== undefined;
  return html`<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="${SCHEMA}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="${SCHEMA} ${SCHEMA}/ome.xsd" Creator="Histoloom">
${hasObjective && html`<Instrument ID="Instrument:0"><Objective ID="Objective:0" NominalMagnification="${objectivePower}"/></Instrument>`}
<Image ID="Image:0">${hasObjective && html`<InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"/>`}
<Pixels ID="Pixels:0" DimensionOrder="XY${order}" Type="${FLOAT_NAMES[sampleType] ?? sampleType}" BigEndian="false" Interleaved="${String(channels > 1)}" SizeX="${width}" SizeY="${height}" SizeC="${c * channels}" SizeZ="${z}" SizeT="${t}"${scale}>
${channelList}<TiffData IFD="0" PlaneCount="${frames.count}"/>
</Pixels></Image></OME>`.text;
}
