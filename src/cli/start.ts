// Starts the command from cached bytecode.

import { compileBundle } from "../bytecode.js";
import { Exit } from "./exit.js";

// Each command has bytecode of its own, since that holds only the functions that were called.
const command = /^[a-z]{1,20}$/.test(process.argv[2] ?? "") ? process.argv[2] : "tams";
const { run, save } = compileBundle("dist/cli.cjs", command);
// A command that was refused has called too few of them.
if (save) process.once("exit", (code) => code !== Exit.badInput && save());
run();
