// Times on the city's clock, whatever the browser's own time zone is.

const DAY_S = 86400;
let formats;

export function setTimeZone(timeZone) {
  const hours = { timeZone, hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  const day = { ...hours, weekday: "short", day: "numeric", month: "short" };
  const options = {
    hours, day, full: { ...day, weekday: "long", month: "long", year: "numeric", timeZoneName: "short" },
    digits: { ...hours, year: "numeric", month: "2-digit", day: "2-digit" },
  };
  formats = Object.fromEntries(Object.entries(options).map(([name, each]) => [name, new Intl.DateTimeFormat("en-GB", each)]));
}

export const clock = (time) => formats.hours.format(1000 * time);
export const date = (time) => formats.day.format(1000 * time);
export const fullDate = (time) => formats.full.format(1000 * time);

// The values of a date field and a time field, such as ["2025-06-03", "06:30"].
export function toFields(time) {
  const part = Object.fromEntries(formats.digits.formatToParts(1000 * time).map(({ type, value }) => [type, value]));
  return [`${part.year}-${part.month}-${part.day}`, `${part.hour}:${part.minute}`];
}

const asUtc = (day, time) => Date.parse(`${day}T${time}Z`) / 1000;

// Null for a time that the clocks skip. Of a time that comes twice, the first.
export function fromFields(day, time) {
  const naive = asUtc(day, time);
  if (!(naive > 0)) return null;
  const guesses = [naive - DAY_S, naive + DAY_S].map((near) => naive - (asUtc(...toFields(near)) - near));
  return guesses.sort((a, b) => a - b).find((guess) => asUtc(...toFields(guess)) === naive) ?? null;
}

export const startOfDay = (day) => fromFields(day, "00:00") ?? fromFields(day, "01:00");
export const addDays = (day, days) => new Date(1000 * (asUtc(day, "00:00") + days * DAY_S)).toISOString().slice(0, 10);
