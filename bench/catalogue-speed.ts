export const catalogueSpeed = {};
