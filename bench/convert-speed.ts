export const convertSpeed = {};
