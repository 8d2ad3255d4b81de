import { drawCharts } from "./charts.js";
import { localizeTimes } from "./times.js";

// Run on a page as it loads, and on each part that is put into it later.
export function enhance(root) {
  localizeTimes(root);
  drawCharts(root);
}

export const SCRIPTED = { "X-Faultbook-Script": "1" };

export async function pageOf(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}
