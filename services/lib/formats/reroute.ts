import type { Rules } from '../rules/model.ts';
import { UserError } from '../user-error.ts';
import { deadRun, parseLayout, replayBytes, splitContext } from './context.ts';
import { Decoder } from './decode/decoder.ts';
import { END } from './decode/reading.ts';
import { createIntake } from './intake.ts';
import type { Run } from './run.ts';

/** Makes a run that was cut under former rules fit for these. */
export function reroute(former: Rules, rules: Rules, run: Run): Run[] {
  const [before, after] = [former, rules].map(({ datasets }) => datasets.find(({ name }) => name === run.dataset));
  const isDead = parseLayout(splitContext(run.context)[0]).dead !== undefined;
  if (isDead || (after && JSON.stringify(before?.format) === JSON.stringify(after.format))) return [run];

  const decoder = new Decoder(before);
  const runs: Run[] = [];
  for (decoder.open(run, 0); decoder.next() !== END; ) {
    const raw = run.data.subarray(decoder.start, decoder.trimmed(run.data, decoder.start, decoder.end));
    if (after === undefined) {
      runs.push(
        deadRun('', { reason: 'unrecognised', message: `the dataset ${run.dataset} is no longer in the rules` }, raw),
      );
      continue;
    }
    try {
      const bytes = after.format.kind === 'csv' ? replayBytes(run.context, raw) : raw;
      runs.push(...createIntake(rules, { kind: 'file', dataset: after.name }).end(bytes));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      runs.push(deadRun(after.name, { reason: 'bad_record', message: error.message }, raw));
    }
  }
  return runs;
}
