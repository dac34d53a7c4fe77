import { Markup } from "./html.ts";

export const REPORT_STYLE = new Markup(`
:root { color: #1f2430; background: #f6f5f8; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 1180px; margin: 0 auto; padding: 32px 24px 64px; }
h1 { margin: 0; font-size: 28px; overflow-wrap: anywhere; }
h2 { margin: 40px 0 4px; font-size: 19px; }
h3 { margin: 0 0 8px; font-size: 15px; overflow-wrap: anywhere; }
p { margin: 4px 0 14px; }
.quiet, dt, th { color: #626a7c; }
.panel { background: #fff; border: 1px solid #e3e1e9; border-radius: 10px; padding: 16px; break-inside: avoid; }
.grid { display: grid; gap: 14px; grid-template-columns: repeat(auto-fill, minmax(340px, 1fr)); }
dl { display: flex; flex-wrap: wrap; gap: 6px 18px; margin: 0; font-variant-numeric: tabular-nums; }
dt { font-size: 12px; }
dd { margin: 0; font-weight: 600; }
.totals { gap: 12px 44px; margin-top: 20px; }
.totals dd { font-size: 24px; }
.pictures { display: grid; grid-template-columns: 1fr 1fr; gap: 8px; margin-bottom: 10px; }
.pictures img { width: 100%; height: 150px; object-fit: contain; background: #f3f3f3; border-radius: 6px; }
.swatch { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 2px; }
.status { padding: 1px 9px; border-radius: 10px; font-size: 12px; font-weight: 600; }
.done { background: #e0f3e9; color: #12663f; }
.empty { background: #fbf0d3; color: #7a5400; }
.failed { background: #fce3e3; color: #a11b22; }
.scroll { overflow-x: auto; padding: 4px 16px; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 8px 10px; text-align: left; vertical-align: top; }
th { font-size: 12px; }
td { border-top: 1px solid #eceaf0; }
.reason { overflow-wrap: anywhere; }
.figures :is(th, td):nth-child(n + 3) { text-align: right; white-space: nowrap; }
`);
