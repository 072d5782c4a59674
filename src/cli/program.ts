import { Command, CommanderError } from "commander";
import { InputError, InputFaults, TamsError } from "../errors.js";
import { packageVersion } from "../package.js";
import { describeError, hasCaller, tellCaller } from "./caller.js";
import { checkCommand } from "./check.js";
import { completionCommand } from "./completion.js";
import { dumpCommand } from "./dump.js";
import { Exit } from "./exit.js";
import { exportCommand } from "./export.js";
import { infoCommand } from "./info.js";
import { initCommand } from "./init.js";
import { methodCommands } from "./methods.js";
import { plotCommand } from "./plot.js";
import { pythonCommand } from "./python.js";
import { repairCommand } from "./repair.js";
import { reportCommand } from "./report.js";
import { resetCommand } from "./reset.js";
import { runCommand } from "./run.js";
import { example } from "./shared.js";
import { sweepCommand } from "./sweep.js";
import { verifyCommand } from "./verify.js";
import { workerCommand } from "./worker.js";

// Each command imports what it needs when it runs, so that none slows the others' start.
const COMMANDS = [
  initCommand,
  checkCommand,
  runCommand,
  sweepCommand,
  infoCommand,
  plotCommand,
  reportCommand,
  exportCommand,
  methodCommands,
  verifyCommand,
  repairCommand,
  dumpCommand,
  resetCommand,
  workerCommand,
  pythonCommand,
  completionCommand,
];

/** Does what `process.argv` asks, and sets `process.exitCode`. */
export async function runCommandLine(): Promise<void> {
  const program = new Command("tams")
    .description("Rare-event probabilities by trajectory-adaptive multilevel splitting.")
    .version(packageVersion())
    .addHelpText("after", example("tams run -i input.toml", "tams info TamsDB.tdb"))
    .showHelpAfterError("Add --help to see the usage.")
    .exitOverride();
  for (const add of COMMANDS) add(program);
  await program.parseAsync().catch(explain);
}

function explain(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? Exit.finished : Exit.badInput;
    return;
  }
  process.exitCode = error instanceof InputError ? Exit.badInput : Exit.failed;
  if (hasCaller) tellCaller({ error: describeError(error) });
  else if (error instanceof InputFaults) console.error(error.message);
  else if (error instanceof TamsError) console.error(`error: ${error.message}`);
  // A stack trace is of use only for a fault of our own.
  else console.error("tams failed unexpectedly. Please report this:\n", error);
}
