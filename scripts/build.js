import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { licencesOf } from "./licences.js";
import { pruneTypes } from "./prune-types.js";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));

// These load on most starts and consist of many small files. Bundled, they load several times faster.
const BUNDLED = ["commander", "drizzle-orm", "fast-xml-parser", "smol-toml", "valibot"];

// The command holds these too. They stay outside the library, which as ES modules cannot hold piscina.
const BUNDLED_IN_COMMAND = ["csv-parse", "ml-matrix", "piscina"];

const APART = readdirSync("src/libraries").flatMap((file) => file.match(/^(?!index)(.+)\.ts$/)?.[1] ?? []);

const base = { bundle: true, platform: "node", target: "node20", logLevel: "warning", metafile: true };
const ours = {
  ...base,
  outdir: "dist",
  external: Object.keys(manifest.dependencies).filter((name) => !BUNDLED.includes(name)),
};
// One CommonJS file starts much sooner than many modules, and still runs each part only when it is needed.
const commonJs = {
  ...ours,
  external: ours.external.filter((name) => !BUNDLED_IN_COMMAND.includes(name)),
  format: "cjs",
  outExtension: { ".js": ".cjs" },
  minifyWhitespace: true,
  lineLimit: 200,
  // piscina looks for the code of its threads in its own folder.
  define: { "import.meta.url": "ownUrl", __dirname: "piscinaFolder" },
  banner: {
    js:
      '"use strict"; const ownUrl = require("node:url").pathToFileURL(__filename).href, ' +
      'piscinaFolder = require("node:path").join(__filename, "../piscina");',
  },
};
const libraries = Object.values(manifest.exports).flatMap(
  (entry) => entry.default?.match(/^\.\/dist\/(.+)\.js$/)[1] ?? [],
);

rmSync("dist", { recursive: true, force: true });
const bundles = await Promise.all([
  build({
    ...ours,
    entryPoints: {
      painter: "src/report/painter.ts",
      ...Object.fromEntries(libraries.map((name) => [name, `src/${name}.ts`])),
    },
    format: "esm",
    splitting: true,
  }),
  // All that most models import.
  build({ ...ours, entryPoints: ["src/model/forward-model.ts"], format: "esm" }),
  build({
    ...commonJs,
    entryPoints: {
      start: "src/cli/start.ts",
      cli: "src/cli/main.ts",
      "start-thread": "src/runner/start-thread.ts",
      worker: "src/methods/worker.ts",
    },
  }),
  build({
    ...base,
    entryPoints: ["node_modules/piscina/dist/worker.js"],
    outdir: "dist/piscina",
    // Only for an option that we do not use.
    external: ["@napi-rs/nice"],
  }),
  build({
    ...base,
    entryPoints: APART.map((name) => `src/libraries/${name}.ts`),
    outdir: "dist/libraries",
    format: "cjs",
    outExtension: { ".js": ".cjs" },
    minifyWhitespace: true,
    lineLimit: 200,
    // Its build for Node.js waits for an optional package, which would also change how text is measured.
    alias: { "vega-canvas": "./node_modules/vega-canvas/build/vega-canvas.browser.js" },
    // They look there only for what we do not use: a PDF's standard fonts, and a native accelerator.
    banner: { js: 'const __dirname = require("node:path").dirname(__filename);' },
  }),
]);
writeFileSync(
  "dist/LICENSES.txt",
  licencesOf(bundles.flatMap(({ metafile }) => Object.keys(metafile.inputs))),
);
writeFileSync("dist/piscina/package.json", '{ "type": "commonjs" }\n');
// The form that src/bytecode.ts runs: one function, in ASCII, which is the fastest to read.
for (const file of ["cli", "worker", ...APART.map((name) => `libraries/${name}`)].map(
  (name) => `dist/${name}.cjs`,
)) {
  const code = readFileSync(file, "utf8")
    // Methods that are named import take neither a text nor a call in brackets.
    .replace(/(?<![\w.$])import\((?=\s*["(])/g, "importModule(")
    .replace(/[\u0080-\uffff]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`);
  writeFileSync(file, `(function (module, require, __filename, importModule) {${code}\n})`);
}
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--emitDeclarationOnly", "--noCheck"], {
  stdio: "inherit",
});
pruneTypes("dist/types", libraries);
