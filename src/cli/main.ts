import { leave, watchOutput } from "./exit.js";
import { runCommandLine } from "./program.js";

watchOutput();
void runCommandLine().then(leave);
