import { compileRules } from '../../connectors/compile.ts';
import { EngineHarness } from './engine.ts';

/** The dataset `d`, whose times are milliseconds. */
export const DATA = `data(d) -> #{format => json, key => id, time => at,
  fields => #{id => string, at => {time, #{unit => millisecond}}, v => float, n => integer, s => string}}.`;

export const reading = (at, v, more = {}) => ({ id: 'a', at, v, ...more });

/** The rows so far, with times as milliseconds. */
export const timedRows = (harness) => harness.rows().map((row) => (row.at ? { ...row, at: Date.parse(row.at) } : row));

/** Switches to other rules, which must keep all compatible state. Returns what the old rules output at the switch. */
export function changeRules(harness, rules) {
  const next = new EngineHarness(rules);
  const partition = next.engine.adopt(harness.partition);
  const closed = timedRows(harness);
  Object.assign(harness, next, { partition });
  return closed;
}

/** Sends records in random pieces, and between those takes snapshots and loads the same rules again. */
export function throughHandovers(rules, records, rng) {
  const harness = new EngineHarness(rules);
  const rows = [];
  for (let from = 0; from < records.length; ) {
    const to = from + rng.between(1, Math.ceil(records.length / 2));
    rows.push(...timedRows(harness.send('d', ...records.slice(from, to))));
    harness.reload();
    if (rng.between(0, 2) === 0) rows.push(...changeRules(harness, harness.rules));
    from = to;
  }
  return [...rows, ...timedRows(harness.finish())];
}

/** The code and message of each diagnostic. */
export const problemsIn = (text, tables = undefined) =>
  compileRules([{ name: 'test.stdf', text, tables }]).diagnostics.map(({ code, message }) => `${code}: ${message}`);
