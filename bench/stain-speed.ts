export const stainSpeed = {};
