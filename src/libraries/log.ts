export { default as pino } from "pino";
