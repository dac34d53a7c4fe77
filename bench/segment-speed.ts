export const segmentSpeed = {};
