export const segmentAccuracy = {};
