const MEBIBYTE = 2 ** 20;

/** Bounds that real slides stay well under, and that stop a damaged header from taking the machine. */
export const LIMITS = {
  /** Pixels along one side of an image. */
  imageSide: 10_000_000,
  /** Samples per pixel. */
  channels: 1024,
  /** Directories in one TIFF. */
  tiffDirectories: 65_536,
  /** One header value, such as a table of tile offsets. */
  headerValueBytes: 256 * MEBIBYTE,
  /** One tile or strip, stored or decoded. */
  tileBytes: 512 * MEBIBYTE,
  /** One region in memory, and a plain PNG or JPEG once decoded. */
  regionBytes: 2047 * MEBIBYTE,
} as const;
