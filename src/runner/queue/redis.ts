import { setTimeout as sleep } from "node:timers/promises";
import type { Redis } from "ioredis";
import { InputError, messageOf, TamsError } from "../../errors.js";
import { libraries } from "../../libraries/index.js";
import { keysOf, type Notice } from "./messages.js";

export interface Address {
  /** Without a user or password, so that it can be shown. */
  url: string;
  username?: string;
  password?: string;
}

/** The least wait for a server, which a job script may have started just before. */
export const CONNECT_SECONDS = 5;
const RETRY_MILLISECONDS = 200;
const PROMPT_SECONDS = 3;
/** How long a coordinator that is still connected may stand still, as on a busy file system. */
const STALL_SECONDS = 3600;
const RUN_KEY = /^tams:([0-9a-f]{16}):/;

/**
 * A connection that reconnects by itself, and holds commands back meanwhile.
 *
 * @param seconds How long to keep trying at first.
 */
export async function connect(address: Address, seconds: number, stop?: AbortSignal): Promise<Redis> {
  const { url, username, password } = address;
  const { protocol, hostname, port, pathname } = new URL(url);
  const { Redis } = libraries("queue");
  const redis = new Redis({
    host: hostname.replace(/^\[|\]$/g, ""),
    port: Number(port || 6379),
    db: Number(pathname.slice(1)),
    tls: protocol === "rediss:" ? {} : undefined,
    username,
    password,
    // Clusters often have Redis 5, which knows no later protocol.
    protocol: 2,
    maxRetriesPerRequest: null,
    retryStrategy: () => RETRY_MILLISECONDS,
    disconnectTimeout: 0,
  });
  let last: Error | undefined;
  redis.on("error", (error: Error) => {
    last = error;
  });
  const refused = () => last?.name === "ReplyError";
  const deadline = performance.now() + 1000 * seconds;
  while (redis.status !== "ready" && !refused() && !stop?.aborted && performance.now() < deadline)
    await sleep(5);
  if (redis.status === "ready" && !refused()) return redis;

  redis.disconnect();
  const reason = last ? reasonOf(last, address) : "it does not answer";
  if (!refused()) throw new TamsError(`cannot reach Redis at ${url}: ${reason}.`);
  const advice = /AUTH|PASS/.test(reason)
    ? " Give its password in TAMS_REDIS_PASSWORD, or in the file that [runner] redis_password_file names."
    : "";
  throw new InputError(`Redis at ${url} refused the connection: ${reason}.${advice}`);
}

/** The client's own errors hold the command that failed, which may be AUTH, so only this text is passed on. */
function reasonOf(error: unknown, { password }: Address): string {
  // A name with several addresses fails once for each.
  const text = messageOf(error instanceof AggregateError ? error.errors[0] : error).replace(/\.\s*$/, "");
  return password ? text.replaceAll(password, "***") : text;
}

/** Commands wait out a lost connection, so one that fails was refused, as by a server that is full. */
export function refusal(error: unknown, address: Address): TamsError {
  const reason = reasonOf(error, address);
  const advice = /invalid bulk length|maximum allowed size/.test(reason) ? ` ${SIZE_ADVICE}` : "";
  return new TamsError(`Redis at ${address.url} refused a command: ${reason}.${advice}`);
}

const SIZE_ADVICE =
  "Raise the server's proto-max-bulk-len and client-query-buffer-limit, or keep large states in files.";

/**
 * Returns what tells why a value is too large for the server, if it is. Such a value must not be sent:
 * the server drops the connection, and the client then sends it again, for ever.
 */
export async function sizeCheck(
  redis: Redis,
  { url }: Address,
): Promise<(bytes: number) => string | undefined> {
  const configured = async (name: string) =>
    Number((await promptly(redis, () => redis.config("GET", name) as Promise<string[]>))?.[1]);
  const [value, buffer] = await Promise.all(
    ["proto-max-bulk-len", "client-query-buffer-limit"].map(configured),
  );
  const limit = Math.min(value || (await probeValueLimit(redis)), buffer || Infinity);
  const megabytes = (bytes: number) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
  return (bytes) =>
    bytes > limit
      ? `a message of ${megabytes(bytes)} is too large for Redis at ${url}, which takes ${megabytes(limit)}. ${SIZE_ADVICE}`
      : undefined;
}

/** For a server that keeps its settings to itself: it refuses to read a bit that lies beyond the limit. */
async function probeValueLimit(redis: Redis): Promise<number> {
  const reaches = async (bytes: number) =>
    (await promptly(redis, () => redis.getbit("tams:probe", 8 * bytes - 1))) !== undefined;
  // No server has a limit below 1 MiB, so this one does not answer the question.
  if (!(await reaches(2 ** 20))) return Infinity;
  let limit = 2 ** 20;
  for (let step = 2 ** 32; step >= 2 ** 16; step /= 2) if (await reaches(limit + step)) limit += step;
  return limit;
}

/** Another connection like `redis`. */
export function another(redis: Redis): Redis {
  return redis.duplicate().on("error", () => {});
}

/** The result of work that may hang, as on a server that has gone. Undefined if it is late or fails. */
export async function within<T>(seconds: number, work: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), 1000 * seconds);
  });
  const result = await Promise.race([work.catch(() => undefined), late]);
  clearTimeout(timer);
  return result;
}

/** For commands that are not worth waiting for a server that has gone. */
export async function promptly<T>(
  redis: Redis,
  commands: (redis: Redis) => Promise<T>,
): Promise<T | undefined> {
  return redis.status === "ready" ? within(PROMPT_SECONDS, commands(redis)) : undefined;
}

async function scan(redis: Redis, match: string): Promise<string[]> {
  const found: string[][] = await redis.scanStream({ match, count: 1000 }).toArray();
  return [...new Set(found.flat())].filter((key) => RUN_KEY.test(key));
}

/** The runs on a server, the latest first. */
export async function notices(redis: Redis): Promise<Notice[]> {
  const keys = await scan(redis, keysOf("*").notice);
  const texts = keys.length > 0 ? await redis.mget(keys) : [];
  const all = texts.flatMap((text) => (text ? [JSON.parse(text) as Notice] : []));
  const left = await Promise.all(all.map((notice) => secondsLeft(redis, notice)));
  return all.filter((_, i) => left[i] > 0).sort((a, b) => b.started - a.started);
}

/** For how many milliseconds a coordinator renews its notice. */
export const leaseOf = (notice: Notice) => Math.round(1000 * (notice.timeout + STALL_SECONDS));

/**
 * The seconds until a run counts as deserted, unless its coordinator shows itself again. A stalled one
 * renews nothing, but unlike a dead one it keeps its connection.
 */
export async function secondsLeft(redis: Redis, notice: Notice): Promise<number> {
  const keys = keysOf(notice.run);
  const [lease, [, listeners]] = await Promise.all([
    redis.pttl(keys.notice),
    redis.pubsub("NUMSUB", keys.presence),
  ]);
  // Releases that name no build announce their runs for the timeout alone.
  const mayStall = Number(listeners) > 0 || !notice.build;
  return Math.min(lease / 1000 - (mayStall ? 0 : STALL_SECONDS), notice.timeout);
}

/** Deletes the keys of runs that have ended or been deserted. A run's notice is the first key that it writes. */
export async function sweep(redis: Redis, run = "*"): Promise<void> {
  const keys = await scan(redis, `${keysOf(run).prefix}:*`);
  for (const id of new Set(keys.map((key) => key.split(":")[1]))) {
    const { notice, prefix } = keysOf(id);
    const text = await redis.get(notice);
    if (!text || (await secondsLeft(redis, JSON.parse(text))) <= 0)
      await redis.unlink(keys.filter((key) => key.startsWith(prefix)));
  }
}
