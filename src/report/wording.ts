// The user's own titles, labels and units, put on a figure whichever view made it.
import { InputError } from "../errors.js";
import { isPlainObject } from "../model/value.js";

/** What figures and reports call things. By default, what the input's `[tams.figures]` says. */
export interface Wording {
  /** Of a figure or a report. An empty one leaves a figure without. */
  title?: string;
  /** What the probability is of, as in "Probability of a collapse". */
  event?: string;
  /** By quantity: "time", "score", an observable, or any axis by its own title. */
  labels?: Readonly<Record<string, string>>;
  units?: Readonly<Record<string, string>>;
  /** The whole title of an axis, whatever it shows. */
  xLabel?: string;
  yLabel?: string;
}

/** Axes whose unit is that of another quantity. */
const MEASURED_AS: Record<string, string> = {
  level: "score",
  "highest score of a trajectory": "score",
  "time horizon": "time",
  "time left": "time",
  "time from arrival": "time",
  "return time": "time",
  "mean time": "time",
  "trajectory.end_time": "time",
  "trajectory.targetscore": "score",
};

function lookUp(table: Readonly<Record<string, string>> = {}, ...names: (string | undefined)[]) {
  const found = names.find((name) => name !== undefined && Object.hasOwn(table, name));
  return found === undefined ? undefined : table[found];
}

/** What the user calls a quantity, without its unit. */
export function labelFor(own: string, { labels }: Wording): string {
  const name = own.toLowerCase();
  return lookUp(labels, own, name, name === "level" ? "score" : undefined) ?? own;
}

/** As in "Overturning (Sv)". */
export function axisTitle(own: string, { labels, units }: Wording): string {
  const name = own.toLowerCase();
  const label = labelFor(own, { labels });
  const perTime = name === "rate" && units?.time ? `1/${units.time}` : undefined;
  const unit = lookUp(units, own, name, lookUp(MEASURED_AS, name)) ?? perTime;
  return unit ? `${label} (${unit})` : label;
}

type Definition = Record<string, unknown>;

/** A copy of a specification with each channel's definition changed. The data is shared. */
export function mapChannels<Spec>(
  spec: Spec,
  change: (channel: string, given: Definition) => Definition,
): Spec {
  const parts = Object.entries(spec as object).map(([key, part]) => {
    if (["layer", "vconcat", "hconcat", "concat"].includes(key))
      return [key, part.map((inner: object) => mapChannels(inner, change))];
    if (key === "spec") return [key, mapChannels(part, change)];
    if (key !== "encoding") return [key, part];
    const channels = Object.entries(part).map(([channel, given]) => [
      channel,
      isPlainObject(given) ? change(channel, given) : given,
    ]);
    return [key, Object.fromEntries(channels)];
  });
  return Object.fromEntries(parts);
}

export function withAxisTitles<Spec>(spec: Spec, wording: Wording): Spec {
  const whole: Record<string, string | undefined> = { x: wording.xLabel, y: wording.yLabel };
  return mapChannels(spec, (channel, given) => {
    const retitled = (part: Definition) =>
      typeof part.title === "string"
        ? { ...part, title: whole[channel] ?? axisTitle(part.title, wording) }
        : part;
    return retitled(isPlainObject(given.axis) ? { ...given, axis: retitled(given.axis) } : given);
  });
}

/** `given` over what an input says. The input's title is left out: it names the study, and not one figure. */
export function wordingOver(stored: Wording, given: Wording = {}): Wording {
  for (const [name, text] of Object.entries({ ...given.labels, ...given.units })) {
    if (typeof text !== "string") throw new InputError(`the label and the unit of "${name}" must be text.`);
  }
  return {
    ...given,
    event: given.event ?? stored.event,
    labels: { ...stored.labels, ...given.labels },
    units: { ...stored.units, ...given.units },
  };
}
