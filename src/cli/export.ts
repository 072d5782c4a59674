import { type Command, Option } from "commander";
import { InputError } from "../errors.js";
import { type Chunks, stemOf, writeChunks } from "../report/output.js";
import { named, type View, type ViewOptions } from "../report/view.js";
import type { Database } from "../results/database.js";
import { destinationOf, numbers, withViewFlags } from "./destination.js";
import { example, print, table, withDatabase } from "./shared.js";

const FORMATS = ["csv", "jsonl", "parquet"] as const;

interface ExportFlags extends ViewOptions {
  output?: string;
  format?: (typeof FORMATS)[number] | "xml" | "nc";
  list?: boolean;
}

export function exportCommand(program: Command): void {
  const command = program
    .command("export")
    .description("write a database's tables as CSV, JSON Lines or Parquet, or its paths as NetCDF or XML")
    .argument("<database>", "the .tdb folder")
    .argument("[tables...]", "the tables to write (default: all but the snapshots)")
    .option(
      "-o, --output <path>",
      "a folder, a file for one table, or a .nc file for the paths (default: stdout for one, or else NAME-tables)",
    )
    .addOption(
      new Option("--format <format>", "by default the file's, or else csv").choices([
        ...FORMATS,
        "xml",
        "nc",
      ]),
    )
    .option("--list", "list the tables and their columns, and write none")
    .option("--levels <a,b,...>", "the rows of the table of levels (default: a grid)", numbers)
    .option("--times <a,b,...>", "the rows of the table of horizons (default: a grid)", numbers);
  withViewFlags(command)
    .addHelpText(
      "after",
      example(
        "tams export TamsDB.tdb",
        "tams export TamsDB.tdb -o paths.nc",
        "tams export TamsDB.tdb snapshots -o paths.parquet",
      ),
    )
    .action((path: string, names: string[], flags: ExportFlags) =>
      withDatabase(path, async (database) => {
        const format = flags.format ?? (isNetcdfFile(flags.output) ? "nc" : undefined);
        if (format === "nc" && !flags.list) return exportPaths(database, names, flags);
        if (format === "xml" && !flags.list) return exportXml(database, names, flags);
        const view = await (await import("../results/view.js")).viewOf(database.source, flags);
        if (!flags.list)
          return exportTables(view, names, path, {
            ...flags,
            format: FORMATS.find((known) => known === format),
          });
        print(
          table(view.tables.map(({ name, columns }) => [name, columns.map(({ name }) => name).join(", ")])),
        );
      }),
    );
}

async function exportTables(
  { tables }: View,
  names: string[],
  path: string,
  flags: { output?: string; format?: (typeof FORMATS)[number] },
): Promise<void> {
  const { encodeTable } = await import("../report/encode-table.js");
  const chosen = names.length > 0 ? named(tables, names, "table") : tables.filter(({ large }) => !large);
  const output = flags.output ?? (names.length === 1 ? "-" : `${stemOf(path)}-tables/`);
  const destination = output === "-" ? undefined : destinationOf(output, flags.format, FORMATS);
  if (destination?.single !== false && chosen.length !== 1) {
    const all = tables.map(({ name }) => name).join(", ");
    throw new InputError(
      `${destination ? output : "stdout"} can hold one table. Name one of ${all}, or give -o a folder.`,
    );
  }
  if (!destination) {
    if (flags.format === "parquet" && process.stdout.isTTY)
      throw new InputError("Parquet is not for a terminal. Give -o a file.");
    return stream(await encodeTable(chosen[0], flags.format ?? "csv", warn));
  }
  for (const one of chosen) {
    writeChunks(
      destination.file(one.name),
      await encodeTable(one, destination.format, warn),
      destination.format,
    );
    print(destination.file(one.name));
  }
}

function warn(loss: string): void {
  console.error(`Warning: ${loss.replace(/\p{Cc}/gu, "?")}`);
}

function isNetcdfFile(output = ""): boolean {
  return /\.nc$/i.test(output);
}

async function exportPaths(database: Database, names: string[], flags: ExportFlags): Promise<void> {
  const other = names.find((name) => !["paths", "snapshots"].includes(name));
  if (other)
    throw new InputError(
      `NetCDF holds the paths, and no table. Leave "${other}" out, or write it as CSV or Parquet.`,
    );
  const { output = `${stemOf(database.path)}-paths.nc` } = flags;
  if (output === "-") throw new InputError("NetCDF cannot go to stdout. Give -o a file.");
  const file = destinationOf(output, "nc", ["nc", ...FORMATS]).file("paths");
  await (await import("../results/netcdf.js")).exportNetcdf(database.source, file, flags);
  print(file);
}

async function exportXml(database: Database, names: string[], flags: ExportFlags): Promise<void> {
  if (names.some((name) => name !== "trajectories"))
    throw new InputError("only trajectories can be written as XML.");
  const { output = `${stemOf(database.path)}-trajectories` } = flags;
  if (/^-?$|\.xml$/i.test(output))
    throw new InputError("each trajectory gets an XML file of its own. Give -o a folder.");
  print(`${output}: ${await database.exportXml(output, flags)} trajectories`);
}

/** Writes to stdout at its reader's pace, and stops at an error. `leave` reports that, unless the reader has had enough. */
async function stream(chunks: Chunks): Promise<void> {
  for (const chunk of chunks) {
    if (await new Promise((done) => process.stdout.write(chunk, done))) return;
  }
}
