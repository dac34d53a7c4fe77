// The parts of PKWARE's APPNOTE.TXT that the zip reader and writer share.

export const SIGNATURES = {
  localHeader: 0x04034b50,
  dataDescriptor: 0x08074b50,
  directoryEntry: 0x02014b50,
  end64: 0x06064b50,
  end64Locator: 0x07064b50,
  end: 0x06054b50,
} as const;

export const METHODS = { stored: 0, deflated: 8 } as const;

export const LOCAL_HEADER_BYTES = 30;

/** In a 32-bit field, says that the true value is in a zip64 field. */
export const SEE_ZIP64 = 0xffffffff;

export const ZIP64_EXTRA_ID = 1;
