export const focusSpeed = {};
