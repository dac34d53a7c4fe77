import { chromium } from "playwright-core";
import { findProgram } from "./needs.ts";

const OFFLINE_FLAGS = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
];

export const launchChromium = () =>
  chromium.launch({ executablePath: findProgram("chromium"), args: OFFLINE_FLAGS });
