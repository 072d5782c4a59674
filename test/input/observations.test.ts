import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { InputError } from "tams";
import { readObservations } from "tams/filter";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { folder } from "../support/cli.ts";

beforeEach(() => {
  const spy = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
});

const read = (content, options = {}) =>
  readObservations(join(folder({ "data.csv": content }), "data.csv"), { timeColumn: "year", ...options });
const rows = async (...args) =>
  (await read(...args)).observations.map(({ time, values }) => [time, { ...values }]);
const times = async (...args) => (await rows(...args)).map(([time]) => time);

const CLEAN = "year,débit,snow\n1871,NA,NA\n1872,1160.5,NA\n1875.5,-963,0.25\n";
const EXPECTED = [
  [1871, { débit: null, snow: null }],
  [1872, { débit: 1160.5, snow: null }],
  [1875.5, { débit: -963, snow: 0.25 }],
];
const semicolons = CLEAN.replaceAll(",", ";").replaceAll(".", ",");
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each(
  Object.entries({
    clean: CLEAN,
    "a byte-order mark": `\ufeff${CLEAN}`,
    "UTF-16": utf16(`\ufeff${CLEAN}`),
    "UTF-16, big-endian": utf16(`\ufeff${CLEAN}`).swap16(),
    "Excel's Unicode text": utf16(`\ufeff${CLEAN.replaceAll(",", "\t").replaceAll("\n", "\r\n")}`),
    "Windows-1252": Buffer.from(CLEAN, "latin1"),
    "decomposed accents": CLEAN.normalize("NFD"),
    CRLF: CLEAN.replaceAll("\n", "\r\n"),
    "no final newline": CLEAN.trim(),
    "semicolons and decimal commas": semicolons,
    "semicolons and decimal points": CLEAN.replaceAll(",", ";"),
    "a sep line": `sep=;\n${semicolons}`,
    "grouped thousands": semicolons.replace("1160", "1.160"),
    "thousands with a space, and a real minus": CLEAN.replace("1160", "1\u202f160").replace("-", "\u2212"),
    "quoted decimal commas": semicolons.replace(/[^;\n]+/g, '"$&"').replaceAll(";", ","),
    "tabs with empty cells": CLEAN.replaceAll(",", "\t").replaceAll("NA", ""),
    "aligned columns": CLEAN.replaceAll(",", "    ").replace(/^/gm, "  "),
    "title lines": `The Nile, by "year\nFirst,year,1871\n\n,,\n${CLEAN}`,
    "a title with numbers under it": `Flow by year\n1871 to 1970\n${CLEAN}`,
    comments: `# year,débit,snow\n${CLEAN}# end\n`,
    "NumPy's header": `# ${CLEAN}`,
    "empty rows": `\n${CLEAN.replaceAll("\n", "\n\n,,\n  \n")}`,
    "stray spaces": CLEAN.replaceAll(",", "\u00a0 ,  "),
    "header case": CLEAN.toUpperCase(),
    "empty cells": CLEAN.replaceAll("NA", ""),
    "other words for missing": CLEAN.replace("NA", "#N/A").replace("NA", "nan").replace("NA", "n/a"),
    "trailing delimiters": CLEAN.replaceAll("\n", ",,\n"),
    "R's row names": CLEAN.replace(/^(?=.)/gm, (_, at) => (at ? `"${at}",` : '"",')),
    "a column of text": CLEAN.replace(/$(?=\n)/gm, ',"Aswan,\nEgypt"').replace('"Aswan,\nEgypt"', "station"),
    exponents: CLEAN.replace("1160.5", "1.1605E+03"),
  }),
)("%s", async (_, content) => {
  expect(await rows(content)).toEqual(EXPECTED);
});

test.each([
  ["year,v\n1,2\n\n1,3", ":4: the time 1 is on line 2 too"],
  ["Title\nyear,v\n2,2\n1,3", ":4: the time 1 is out of order, after 2 on line 3"],
  ['year,v,note\n1,2,"two\nlines"\n2,12a,x', ':4: "12a" in column "v" is not a finite number'],
  ["year,v\n1,2\n2,1e999", ':3: "1e999" in column "v" is not a finite number'],
  ["year,v\n1,2\n2,0x10", ':3: "0x10" in column "v" is not a finite number'],
  ["year,v\n1,2\n#REF!,3", ':3: "#REF!" is not a time'],
  ["year,v\n1,2\n####,3", ':3: "####" is not a time'],
  ["year,v\nUTC,1\n2024-01-01,3", ':2: "UTC" is not a time'],
  ["year,v\n1,2\n,3", ":3: this row has no time"],
  ["year,v\n1,2\nTotal,3", ':3: "Total" is not a time'],
  ["year,v\n1,2\n2,3,5", ":3: this row has a value in a column that the header on line 1 does not name"],
  ["year,v,w\n1,2,3\n2,3", ":3: this row has 2 of the header's 3 cells"],
  ['year,v\n1,2\n2,"3\n3,4', ':3: a quote (") on this line is not closed'],
  ["year,v,V\n1,2,3", ':1: two columns are named "v"'],
  ["year;v\n1;963\n2;1,120", ':3: "1,120" could be 1.120 or 1120. Set [filter] decimal'],
  ["year;v\n1;1.160\n2;1.120", ':2: "1.160" could be 1.160 or 1160'],
  ['year,v\n1,"1,160"', ':2: "1,160" could be'],
  ["year;v\n1;1,5\n2;2,5\n3;2.5", ':4: "2.5" in column "v" does not fit the file\'s decimal mark'],
  ["year,v\n01/02/2024,1", ':2: the date "01/02/2024" is ambiguous'],
  ["year,v\n2023-01-01,1\n2023-02-29,1", ':3: "2023-02-29" is not a time'],
  ["year,v\n2023-01-01,1\n2024,1", ':3: the time "2024" is not a date like the first'],
  ["year,v\n2023-01-01T01:00Z,1\n2023-01-01T02:00,1", ':3: the time "2023-01-01T02:00" is ambiguous'],
  ["Title\nyaer,v\n1,2", ':2: no column is named "year", as [filter] time_column says. Did you mean "yaer"?'],
  [
    "1871,1120\n1872,1160",
    ':1: no column is named "year", as [filter] time_column says. The file needs a header',
  ],
  ["year,v\n1,high", ':2: no column besides "year" holds any number: "high" is not one'],
  ["year,v\n", ":1: there are no observations"],
  ["\n", ": the file is empty"],
  ["year,v\n1,2", ":2: the time 1 lies before [filter] start_time, 5", { startTime: 5 }],
  [
    "year,v\n1,2",
    ":2: the times are numbers, so [filter] start_time must be one too",
    { startTime: "2020-01-01" },
  ],
  [
    "year,v\n2020-01-01,2",
    ":2: the times are dates, so [filter] start_time must be one too",
    { startTime: 0 },
  ],
  [
    "year,flow\n1,2",
    ':1: no column is named "flw", as [filter] columns says. Did you mean "flow"?',
    { columns: ["flw"] },
  ],
])("%j is refused with its line", async (content, message, options) => {
  const error = await read(content, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(`data.csv${message}`);
});

test("decimal and columns settle what the file leaves open", async () => {
  const content = "year;v;note\n1;963;7\n2;1,120;checked";
  expect((await rows(content, { decimal: ",", columns: ["V"] }))[1]).toEqual([2, { v: 1.12 }]);
  expect((await rows(content, { decimal: ".", columns: ["V"] }))[1]).toEqual([2, { v: 1120 }]);
});

test("a model may spell a column in any case, and is told of one that is not there", async () => {
  const [first, second] = (await read("year,Flow\n1,2\n2,3")).observations.map(({ values }) => values);
  expect([first.flow, first.Flow, second.Flow, second.FLOW, "rain" in first]).toEqual([2, 2, 3, 3, false]);
  expect(JSON.stringify(second)).toBe('{"flow":3}');
  expect(() => first.rain).toThrow('no column of numbers named "rain". They have flow');
});

describe("dates", () => {
  const dated = (...dates) => `year,v\n${dates.map((date) => `${date},1\n`).join("")}`;

  test("count in days from the start", async () => {
    const content = dated("2024-02-28", "2024-03-01 06:00", "2024/3/2");
    expect(await times(content)).toEqual([0, 2.25, 3]);
    expect(await times(content, { startTime: "2024-02-27", timeUnit: "hour" })).toEqual([24, 78, 96]);
  });

  test("heed their zones", async () => {
    const content = dated("2024-10-27T02:30+02:00", "2024-10-27T02:30+01:00", "2024-10-27T02:30:00.000Z");
    expect(await times(content, { timeUnit: "hour" })).toEqual([0, 1, 2]);
  });

  test("count months and years by the calendar", async () => {
    expect(await times(dated("0099-01-01", "1872-01-01", "1873-07"), { timeUnit: "year" })).toEqual([
      0, 1773, 1774.5,
    ]);
    expect(await times(dated("2023-11-30", "2024-01-31", "2024-02-29"), { timeUnit: "month" })).toEqual([
      0, 2, 3,
    ]);
    expect(await times(dated("2024-01-15", "2024-04-15", "2024-04-30"), { timeUnit: "month" })).toEqual([
      0, 3, 3.5,
    ]);
  });
});

describe("files as they are published", () => {
  const dates = async (...args) => (await read(...args)).observations.map(({ date }) => date);
  const column = (name, ...cells) => [
    `${name},v\n${cells.map((cell) => `${cell},1\n`).join("")}`,
    { timeColumn: name },
  ];
  const YEAR_END = ["2019-12-30", "2019-12-31", "2020-01-01"];
  const MONTHS = ["2019-11-01", "2019-12-01", "2020-01-01"];

  test.each([
    [["12/30/2019", "12/31/2019", "1/1/2020"], YEAR_END],
    [["30/12/2019", "31/12/2019", "01/01/2020"], YEAR_END],
    [["30.12.2019", "31.12.2019", "1.1.2020"], YEAR_END],
    [["12/30/19", "12/31/19", "1/1/20"], YEAR_END],
    [["30-Dec-19", "31-Dec-19", "1-Jan-20"], YEAR_END],
    [['"December 30, 2019"', '"Dec. 31, 2019"', '"Wed, Jan 1, 2020"'], YEAR_END],
    [["30DEC2019", "31DEC2019", "01JAN2020"], YEAR_END],
    [["20191230", "20191231", "20200101"], YEAR_END],
    [["2019364", "2019365", "2020001"], YEAR_END],
    [["2019-364", "2019-365", "2020-001"], YEAR_END],
    [["191230", "191231", "200101"], YEAR_END],
    [["2020-01-01", "2019-12-31", "2019-12-30"], YEAR_END],
    [["201911", "201912", "202001"], MONTHS],
    [["2019M11", "2019M12", "2020M01"], MONTHS],
    [["2019.11", "2019.12", "2020.01"], MONTHS],
    [["Nov 2019", "Dec 2019", "Jan 2020"], MONTHS],
    [["11/2019", "12/2019", "01/2020"], MONTHS],
    [
      ["2019Q4", "2020Q1"],
      ["2019-10-01", "2020-01-01"],
    ],
    [
      ["2020-W53", "2021-W01"],
      ["2020-12-28", "2021-01-04"],
    ],
    [
      ["201952", "202001"],
      ["2019-12-23", "2019-12-30"],
    ],
    [
      ["2019123123", "2020010100"],
      ["2019-12-31T23:00:00Z", "2020-01-01"],
    ],
    [
      ["20191231T2330", "20200101T0000"],
      ["2019-12-31T23:30:00Z", "2020-01-01"],
    ],
    [
      ["12/31/2019 11:30:00 PM", "01/01/2020 12:00:00 AM"],
      ["2019-12-31T23:30:00Z", "2020-01-01"],
    ],
    // Only with the day first are these in order.
    [
      ["12/01/2020", "01/02/2020"],
      ["2020-01-12", "2020-02-01"],
    ],
  ])("the dates %j", async (cells, expected) => {
    expect(await dates(...column("date", ...cells))).toEqual(expected);
  });

  test.each([
    [" YR MON NINO\n2019 11 1\n2019 12 2\n2020 1 3", "YR", MONTHS],
    ["SEAS YR ANOM\nOND 2019 1\nNDJ 2019 2\nDJF 2020 3", "yr", MONTHS],
    ["day,month,year,min\n30,Dec,2019,1\n31,Dec,2019,2\n1,Jan,2020,3", "year", YEAR_END],
    ["year,doy,v\n2019.0,364,1\n2019.0,365,2\n2020.0,1,3", "year", YEAR_END],
    [
      "#YY MM DD hh mm v\n#yr mo dy hr mn m\n2020 01 02 03 50 1\n2020 01 02 03 40 1\n2020 01 02 03 30 1",
      "YY",
      ["30", "40", "50"].map((minute) => `2020-01-02T03:${minute}:00Z`),
    ],
    [
      "date,time,v\n2020-01-02,03:00,1\n2020-01-02,04:00,1",
      "date",
      ["2020-01-02T03:00:00Z", "2020-01-02T04:00:00Z"],
    ],
    // The CDC's 2014 has 53 weeks and its 2015 has 52. In ISO 8601 it is the other way round.
    ["YEAR,WEEK,v\n2014,52,1\n2014,53,1\n2015,1,1", "year", ["2014-12-21", "2014-12-28", "2015-01-04"]],
    ["YEAR,WEEK,v\n2015,51,1\n2015,52,1\n2016,1,1", "year", ["2015-12-20", "2015-12-27", "2016-01-03"]],
    ["YEAR,WEEK,v\n2015,52,1\n2015,53,1\n2016,1,1", "year", ["2015-12-21", "2015-12-28", "2016-01-04"]],
    [",v\n2019-11-01,1\n2019-12-01,1\n2020-01-01,1", "date", MONTHS],
    ['"v"\n"2019-11-01" 1\n"2019-12-01" 1\n"2020-01-01" 1', "date", MONTHS],
  ])("times are found in %j, and a warning says how", async (content, timeColumn, expected) => {
    const { observations, warnings } = await read(content, { timeColumn });
    expect(observations.map(({ date }) => date)).toEqual(expected);
    expect(Object.keys(observations[0].values)).toHaveLength(1);
    expect(warnings).toEqual([expect.stringContaining("[filter] time_column")]);
  });

  test("named parts and a format settle what the file does not, without a warning", async () => {
    const parts = await read("a,b,v\n2019,12,1\n2020,1,1", {
      timeColumn: "a",
      timeParts: ["b"],
      timeUnit: "month",
    });
    expect(parts).toMatchObject({ observations: [{ time: 0 }, { time: 1 }], warnings: [] });
    const [content] = column("year", "01/02/2020", "01/03/2020");
    expect(await times(content, { timeFormat: "%d/%m/%Y" })).toEqual([0, 29]);
    expect(await times(content, { timeFormat: "%m/%d/%Y", startTime: "01/01/2020" })).toEqual([1, 2]);
    await expect(read(content)).rejects.toThrow(
      /time_format to "%d\/%m\/%Y" for 2020-02-01 or to "%m\/%d\/%Y"/,
    );
    expect(await read(column("year", 20200101, 20200102)[0], { timeFormat: "number" })).toMatchObject({
      observations: [{ time: 20200101 }, { time: 20200102 }],
      warnings: [],
    });
    expect(await times(",v\n1871,1\n1872,1", { timeColumn: "" })).toEqual([1871, 1872]);
  });

  test.each([
    [column("year_week", "2020-01", "2020-02"), [0, 7], "read as weeks"],
    [column("t", "20200131", "20200201"), [0, 1], "read as dates"],
    [column("t", "200130", "200131"), [200130, 200131], "plain numbers"],
    [column("date", "43903", "43904"), [43903, 43904], "may count days"],
    [column("date", "20230228", "20230230"), [20230228, 20230230], "plain numbers"],
    [column("t", "20230228", "20230230"), [20230228, 20230230], '"%Y%m%d"'],
    [column("t", "00010131", "00010201"), [10131, 10201], '"%Y%m%d"'],
    [column("t", "20200131.5", "20200201.5"), [20200131.5, 20200201.5], '"%Y%m%d"'],
    [column("t", "20200131.0", "20200201.0"), [0, 1], "read as dates"],
    [column("t", "202012.0", "202101.0"), [202012, 202101], '"%Y%m"'],
    [column("t", "202050", "202052", "202102"), [202050, 202052, 202102], '"%Y%V"'],
    [column("t", "20194", "20201"), [20194, 20201], '"%Y%q"'],
    [column("t", "2020.1", "2020.12", "2021.02"), [2020.1, 2020.12, 2021.02], '"%Y.%m"'],
    [column("t", "2020.09", "2020.10", "2020.11"), [2020.09, 2020.1, 2020.11], '"%Y.%m"'],
    [["t;v\n2020,10;1\n2020,12;1\n2021,01;1", { timeColumn: "t" }], [2020.1, 2020.12, 2021.01], '"%Y,%m"'],
    [column("t", "2020.52", "2021.01"), [2020.52, 2021.01], '"%Y.%V"'],
    [column("t", "2020.4", "2021.1"), [2020.4, 2021.1], '"%Y.%q"'],
    [column("t", "0050", "0100"), [50, 100], "hours and minutes"],
    [["date,hour,v\n2020-01-01,6,1\n2020-01-02,18,2", { timeColumn: "date" }], [0, 1], '["date", "hour"]'],
    [
      ["year,week,v\n2015,1,1\n2015,2,1", { timeParts: ["week"], startTime: "2014-12-28" }],
      [1, 8],
      "2015 1 is 2014-12-29",
    ],
  ])("a calendar value is never taken for something else in silence: %j", async (args, expected, warning) => {
    const { observations, warnings } = await read(...args);
    expect(observations.map(({ time }) => time)).toEqual(expected);
    expect(warnings).toEqual([expect.stringContaining(warning)]);
  });

  test.each([
    [1871, 1872],
    [2020.04, 2020.12, 2020.2],
    [100000, 200000],
    [20001, 20002],
    [2020.25, 2021.5],
    [1700000000, 1700000060],
  ])("%d and its like are plain numbers", async (...cells) => {
    expect(await read(...column("t", ...cells))).toMatchObject({
      observations: cells.map((time) => ({ time })),
      warnings: [],
    });
  });

  test.each([
    [column("winter", "2001-02", "2002-03"), "a season that spans two years"],
    [column("t", "12:00", "13:00"), "a time of day without a date"],
    [[",v\n1871,1", {}], 'The first column has no name: if it holds the times, set time_column = ""'],
    [["  1.0  2.5\n  2.0  3.5", {}], "[filter] header"],
    [["year,v\n1,5%\n2,0.1", {}], "are percentages and others are not"],
    [["year,v\n1,2,5\n2,3,5", {}], "If commas are decimal marks"],
    [["year v\n1 12.5-999\n2 3.5", {}], '"12.5-999" in column "v" is not a finite number'],
    [["year v\n0.0 1.5 7\n0.5 2.5 8", {}], "does not name"],
    [["year,v\n1,2\n2,MM", {}], "add it to [filter] missing"],
    [["year,v\n1,2", { timeFormat: "%d" }], "time_format cannot be"],
    [[Buffer.from("PK\x03\x04\0\0[Content_Types].xml", "latin1"), {}], "is a workbook"],
    [[Buffer.from("\x89HDF\r\n\x1a\n\0", "latin1"), {}], "is a NetCDF or HDF5 file"],
    [[gzipSync(CLEAN).subarray(0, 20), {}], "cannot unpack the gzip file"],
  ])("refusal %# names its cause", async (args, message) => {
    await expect(read(...args)).rejects.toThrow(message);
  });

  test.each(
    Object.entries({
      gzip: [gzipSync("year,v\n1,25\n2,0.5")],
      "R's write.table": ['"year" "v"\n"1" 1 25\n"2" 2 0.5', {}, "row names"],
      "pandas' index": [",year,v\n0,1,25\n1,2,0.5", {}, "row names"],
      "a column of text": ["year,flag,v\n1,A,25\n2,B,0.5", {}, '"flag", which holds text'],
      "a row of units": ["year,v\nyr,m/s\n1,25\n2,0.5", {}, "taken for units"],
      percentages: ["year,v\n1,2500%\n2,50 %", {}, "5% is 0.05"],
      "a comment as header": ["% Source\n%\n% Year, v\n  1  25\n  2  0.5"],
      "NumPy's header with another delimiter": ["# year v\n1,25\n2,0.5"],
      "GISTEMP's ruled header": ["Index (C)\n---------\n\nYear v\n------\n1 25\n2 0.5"],
      "a first row whose numbers run together": [
        " 0.0-1.0\n 1 25\n 2 0.5",
        { header: ["year", "v"] },
        ":1: this line does not fit",
      ],
      "a repeated header": ["Year v\n1 25\n\nYear v\n2 0.5"],
      "Fortran's output": ["  0.1D+01  0.25D+02\n  2.00000  5.0-001\n", { header: ["year", "v"] }],
    }),
  )("%s", async (_, [content, options, warning]) => {
    const { observations, warnings } = await read(content, options);
    expect(observations.map(({ time, values }) => [time, { ...values }])).toEqual([
      [1, { v: 25 }],
      [2, { v: 0.5 }],
    ]);
    expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
  });

  test("October written as 2020.10 is not January", async () => {
    const [content, options] = column("t", "2020.1", "2020.9", "2020.10");
    await expect(read(content, options)).rejects.toThrow('time_format = "%Y.%m"');
    expect(await times(content, { ...options, timeFormat: "%Y.%m", timeUnit: "month" })).toEqual([0, 8, 9]);
  });

  test("fill values are warned of until they are declared", async () => {
    const content = "year,v\n1,371.2\n2,-99.99\n3,375.9\n4,-999.000\n5,9.969209968386869e+36\n6,***";
    const values = ({ observations }) => observations.map(({ values }) => values.v);
    const bare = await read(content);
    expect(values(bare)).toEqual([371.2, -99.99, 375.9, -999, 9.969209968386869e36, null]);
    expect(bare.warnings.map((warning) => /:\d+: \S+/.exec(warning)[0])).toEqual([
      ":7: asterisks",
      ":3: -99.99",
      ":5: -999",
      ":6: 9.96921e+36",
    ]);
    const declared = await read(content, { missing: [-99.99, "-999", 9.96921e36, "***"] });
    expect([values(declared), declared.warnings]).toEqual([[371.2, null, 375.9, null, null, null], []]);
    expect((await read("year,v\n1,963\n2,999\n3,1160\n4,-1200\n5,-999")).warnings).toEqual([]);
  });

  test.each([
    ["99.00 99.00 99.00", {}, "99 in"],
    ["200 -99 3590", {}, "-99 in"],
    ["0.16 -0.99 1.4", {}, "-0.99 in"],
    ["999 1.2 99.0 2.5", { missing: 999 }, "99 in"],
    ['"+0056,1" "-0012,1"', {}, "quality code"],
    ["12 0 -1 40", {}, "-1 in"],
    ["1200 -999 -1500 -999 30 -999", {}, "-999 in"],
    ["12 0 -1 40", { missing: [] }],
    ["1 -1 0 1", {}],
    ["12 -1 -3 40", {}],
    ["0.16 -0.99 -0.4 0.7", {}],
    ["80 99 120 -9 -30", {}],
  ])("the values %s are doubted only with cause", async (cells, options, warning) => {
    const body = cells.split(" ").map((cell, row) => `${row},${cell}\n`);
    const { warnings } = await read(`year,v\n${body.join("")}`, options);
    expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
  });

  test("lines are counted through a long file with quoted line breaks", async () => {
    const body = Array.from({ length: 9000 }, (_, i) => `${i},1,"a\nb"\n`).join("");
    const { observations } = await read(`year,v,note\n${body}`, { columns: ["v"] });
    expect(observations).toHaveLength(9000);
    expect(observations.at(-1).source).toMatch(/:18000$/);
  });
});
