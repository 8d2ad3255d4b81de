export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

// "2026-03-01 06:35:35" on the viewer's clock.
export function wallClock(instant) {
  const moment = new Date(instant);
  const shifted = new Date(moment - moment.getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, 19).replace("T", " ");
}

export function localizeTimes(root) {
  for (const element of root.querySelectorAll("time[data-local]")) {
    const local = wallClock(element.dateTime);
    element.title = `${local} ${zone}`;
    if (element.dataset.local === "seconds") element.textContent = local;
    if (element.dataset.local === "minutes") element.textContent = local.slice(0, 16);
  }
  for (const element of root.querySelectorAll("[data-zone]")) element.textContent = zone;
}
