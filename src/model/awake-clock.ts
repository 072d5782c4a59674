// The clock for a step's time limit. It stands still while this process does, as after Ctrl-Z or when a
// batch system suspends the job, since that time is no step's.

/** It must be read this often while a step is timed. */
export const READING_MILLISECONDS = 100;
const LONGEST_GAP_MILLISECONDS = 250;

let lastReading = performance.now();
let awake = 0;

export function awakeMilliseconds(): number {
  const now = performance.now();
  awake += Math.min(now - lastReading, LONGEST_GAP_MILLISECONDS);
  lastReading = now;
  return awake;
}
