export const stainAccuracy = {};
