const MEBIBYTE = 2 ** 20;

/** Bounds that real slides stay well under, and that stop a damaged header from taking the machine. */
export const LIMITS = {
  /** Pixels along one side of an image. */
  imageSide: 10_000_000,
  /** Samples per pixel. */
  channels: 1024,
  /** Planes of one image, over all channels, depths and times. */
  frames: 65_536,
  /** Directories in one TIFF. */
  tiffDirectories: 65_536,
  /** One header value, such as a table of tile offsets. */
  headerValueBytes: 256 * MEBIBYTE,
  /** One tile or strip, stored or decoded. */
  tileBytes: 512 * MEBIBYTE,
  /** One region in memory, and a plain PNG or JPEG once decoded. */
  regionBytes: 2047 * MEBIBYTE,
  /** A text that is read whole: just under the longest string that V8 can hold. */
  textBytes: 500 * MEBIBYTE,
  /** The part of a weight file that describes its tensors: a header, a zip directory or a pickle. */
  tensorIndexBytes: 100 * MEBIBYTE,
  /** Axes of one tensor in a file. */
  tensorRank: 32,
  /** What the tensors of a checkpoint may take in memory: this many times the file's size… */
  checkpointGrowth: 32,
  /** …plus this much. Compression, tied weights and broadcast views all grow when read. */
  checkpointSpareBytes: 256 * MEBIBYTE,
  /** Instructions in one pickle. A tensor takes about 30. */
  pickleInstructions: 4_000_000,
  /** Containers within containers in a checkpoint. */
  checkpointDepth: 64,
  /** Values in a checkpoint, counted once for each name that they go by. */
  checkpointValues: 1_000_000,
  /** Characters in all of those names together. */
  checkpointNameLength: 64_000_000,
} as const;
