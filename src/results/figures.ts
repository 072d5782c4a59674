// The figures and the report of one database, or of several together. Loaded only when one is asked for.
import { basename } from "node:path";
import { savedInput } from "../database/folder.js";
import { figureSettings } from "../input/tables-figures.js";
import { draw, toSvg } from "../report/draw.js";
import { formatOf, needFormat, writeChunks } from "../report/output.js";
import { type Page, toHtml } from "../report/page.js";
import { FIGURE_FORMATS, type Figure, type FigureFormat, NothingToShow, named } from "../report/view.js";
import { wordingOver } from "../report/wording.js";
import { comparedFigures, comparisonTable, namedSources, type Opened } from "./comparison.js";
import { headlineOf } from "./headline.js";
import { originRows, summaryRows } from "./summary.js";
import { type FigureOptions, inputText, viewOf } from "./view.js";

export async function figuresOf(databases: Opened, options: FigureOptions): Promise<Figure[]> {
  const runs = namedSources(databases, options.names);
  const views = await Promise.all(runs.map(({ source }) => viewOf(source, options)));
  return runs.length > 1 ? comparedFigures(runs, views) : views[0].figures;
}

/** A figure that stands alone has the input's title, above its own. */
export function drawAlone(
  [{ source }]: Opened,
  figure: Figure,
  format: FigureFormat,
  options: FigureOptions,
) {
  const stored = figureSettings(source.recipe.input);
  const { title } = stored;
  const wording = wordingOver(stored, options.wording);
  function spec() {
    const own = figure.spec(wording);
    if (title === undefined || wording.title !== undefined) return own;
    const { subtitle } = (own.title ?? {}) as { subtitle?: string };
    return {
      ...own,
      title: { text: title, subtitle: subtitle ? `${figure.title}, ${subtitle}` : figure.title },
    };
  }
  return draw({ title: figure.title, spec }, format, { ...options, ...wording });
}

export async function plot(
  databases: Opened,
  name: string,
  file: string,
  options: FigureOptions,
): Promise<void> {
  const format = needFormat(file, FIGURE_FORMATS);
  const [figure] = named(await figuresOf(databases, options), [name], "figure");
  writeChunks(file, [await drawAlone(databases, figure, format, options)], format);
}

export async function report(databases: Opened, file: string, options: FigureOptions): Promise<void> {
  const runs = namedSources(databases, options.names);
  const several = runs.length > 1;
  const [{ source }] = runs;
  const stored = figureSettings(source.recipe.input);
  const results = runs.map(({ source }) => source.result());
  const headlines = await Promise.all(
    runs.map(({ source }, i) => headlineOf(source, results[i].method, options.wording)),
  );
  const whose = (i: number) => (several ? `${runs[i].name}: ` : "");
  const page: Page = {
    title:
      options.wording?.title ||
      stored.title ||
      `tams report: ${databases.map(({ path }) => basename(path)).join(", ")}`,
    headlines:
      new Set(headlines).size === 1
        ? headlines.slice(0, 1).filter((line) => line !== undefined)
        : headlines.flatMap((line, i) => (line ? whose(i) + line : [])),
    summary: several ? [] : [...(await summaryRows(results[0])), ...originRows(results[0], source)],
    table: several ? await comparisonTable(runs) : [],
    notices: results.flatMap(({ error, status, warnings = [] }, i) =>
      [
        ...(error ? [`The run failed: ${error}`] : []),
        ...(status === "finished"
          ? []
          : ["The run has not finished. The figures show what is known so far."]),
        ...warnings,
      ].map((notice) => whose(i) + notice),
    ),
    figures: [],
    omitted: [],
    inputs: databases.map(
      ({ path, source }, i) =>
        (several ? `# ${runs[i].name}\n` : "") + (savedInput(path) ?? inputText(source)),
    ),
  };
  const drawing = { width: 520, ...options, ...wordingOver(stored, options.wording), title: undefined };
  for (const figure of await figuresOf(databases, options)) {
    const { name, title, caption } = figure;
    try {
      page.figures.push({ name, title, caption, svg: await toSvg(figure, drawing) });
    } catch (error) {
      if (!(error instanceof NothingToShow)) throw error;
      page.omitted.push({ title, reason: error.message.replace(/\.$/, "") });
    }
  }
  writeChunks(file, [toHtml(page)], formatOf(file, ["htm"]) ?? "html");
}
