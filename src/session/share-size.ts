// How many members of a population go to a worker at a time.

/** A share takes about this long: enough to be worth its messages, and little to lose or wait for. */
export const SHARE_SECONDS = { least: 0.001, leastByQueue: 0.05, most: 0.5 };
const SHARE_BYTES = 4 << 20;

/** A round's members, as far as the size of a share depends on them. */
export interface Members {
  count: number;
  /** Those before it are done. */
  first: number;
  /** The size of each one's state. */
  bytes: number;
  /** A share begins at a multiple of this. */
  unit: number;
  /** Whether the model steps many members in one call, so that the largest shares are the best. */
  batched: boolean;
}

/** What is known of the workers. */
export interface WorkerPace {
  workers: number;
  byQueue: boolean;
  /** Unknown until a first share has been timed. */
  secondsPerMember: number | undefined;
  /** How much longer than the average worker the slowest needs, as a fraction. */
  unevenness: number;
}

/** The size of the next share, when `left` members are still to be handed out. */
export function sizeOfShare(members: Members, left: number, pace: WorkerPace): number {
  const { count, first, bytes, unit, batched } = members;
  const total = count - first;
  const wanted = Math.min(batched ? total / pace.workers : sizeByTime(total, left, pace), count);
  // One that is too large goes in equal parts, since a small rest would leave a worker without any.
  const parts = Math.max(Math.ceil((wanted * bytes) / SHARE_BYTES), 1);
  return unit * Math.ceil(Math.min(wanted / parts, left) / unit);
}

/**
 * Workers that keep the same pace get one share each. Otherwise three quarters of a round go out in equal
 * shares, then three quarters of the rest, so that the workers end together.
 */
function sizeByTime(total: number, left: number, pace: WorkerPace): number {
  const { workers, byQueue, secondsPerMember, unevenness } = pace;
  if (secondsPerMember === undefined) return 1;
  const least = (byQueue ? SHARE_SECONDS.leastByQueue : SHARE_SECONDS.least) / secondsPerMember;
  const most = SHARE_SECONDS.most / secondsPerMember;
  const even = total / workers;
  if (even <= most && even * unevenness <= 2 * least) return Math.max(even, least);
  const stage = Math.floor(Math.log2(total / left) / 2);
  return Math.max(Math.min((0.75 * even) / 4 ** stage, most), least);
}
