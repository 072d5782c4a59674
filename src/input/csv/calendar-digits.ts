// Times that no format fits as a whole, and whose digits still look like a calendar's.
import type { Column } from "./sheet.js";

const YEAR = String.raw`(?:1[6-9]|2[0-3])\d\d`;
const MONTH = "(?:0[1-9]|1[0-2])";
const DAY = String.raw`(?:0[1-9]|[12]\d|3[01])`;
const WHOLE = String.raw`(?:\.0*)?`;

/**
 * Those that plain numbers often fit by chance count only if some cell fits their `sign`, or for "turn"
 * if the first four digits change, as a year does.
 */
const SHAPES: [format: string, pattern: string, sign?: RegExp | "turn"][] = [
  // Also an impossible day, a 360-day calendar, a model's year 0001, and CDO's fraction of a day.
  ["%Y%m%d", String.raw`(?:${YEAR}|0\d{3})${MONTH}${DAY}(?:\.\d*)?`],
  ["%Y%m%d%H", String.raw`(?:${YEAR}|0\d{3})${MONTH}${DAY}(?:[0-2]\d(?:[0-5]\d){0,2})${WHOLE}`],
  ["%Y%m", `${YEAR}${MONTH}${WHOLE}`],
  ["%Y%V", String.raw`${YEAR}(?!00)(?:[0-4]\d|5[0-3])${WHOLE}`, "turn"],
  ["%Y%q", `${YEAR}[1-4]${WHOLE}`, "turn"],
  // A tool that took 2020.10 for a number has written 2020.1.
  ["%Y.%m", String.raw`${YEAR}\.(?:${MONTH}|1)`, /\.\d\d/],
  ["%Y.%m", String.raw`${YEAR}\.(?:[1-9]|1[0-2])`, /\.1[0-2]/],
  ["%Y.%V", String.raw`${YEAR}\.(?!00)(?:[0-4]\d|5[0-3]|[1-5])`, /\.5[23]/],
  ["%Y.%q", String.raw`${YEAR}\.[1-4]`, "turn"],
];

/** The format that all of these numbers resemble, if any. They may have a decimal comma. */
export function resembledFormat(cells: Column): string | undefined {
  const year = cells.first.slice(0, 4);
  const some = (test: (text: string) => boolean) => cells.find((text) => test(text.replace(",", ".")));
  const [format] =
    SHAPES.find(([, pattern, sign]) => {
      const shape = new RegExp(`^${pattern}$`);
      if (some((text) => !shape.test(text))) return false;
      return !sign || some((text) => (sign === "turn" ? !text.startsWith(year) : sign.test(text)));
    }) ?? [];
  return cells.first.includes(",") ? format?.replace(".", ",") : format;
}

/** Such as 0050, 0100 and 0110, which are 10 minutes apart. */
export function resemblesClock(cells: Column): boolean {
  const isNamed = /hhmm|hrmn/.test(cells.name);
  const clock = isNamed ? /^\d{1,4}$/ : /^([01]\d|2[0-4])[0-5]\d$/;
  return (
    !cells.find((text) => !clock.test(text)) && (isNamed || !!cells.find((text) => /^0[1-9]/.test(text)))
  );
}
