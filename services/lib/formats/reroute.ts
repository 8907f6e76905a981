import type { Dataset, Rules } from '../rules/model.ts';
import { UserError } from '../user-error.ts';
import { UTF8_MARK } from './ascii.ts';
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

  const runs: Run[] = [];
  const decoder = new Decoder(before);
  for (decoder.open(run, 0); decoder.next() !== END; ) {
    const raw = run.data.subarray(decoder.start, decoder.trimmed(run.data, decoder.start, decoder.end));
    const message = `the dataset ${run.dataset} is no longer in the rules`;
    runs.push(...(after ? recut(after, run.context, raw) : [deadRun('', { reason: 'unrecognised', message }, raw)]));
  }
  return runs;
}

/** One record under another format, with all that was known of its source. */
function recut(dataset: Dataset, context: string, raw: Buffer): Run[] {
  const { name, format } = dataset;
  const [layout, values] = splitContext(context);
  const precision = format.kind === 'influx' ? parseLayout(layout).precision : undefined;
  const text = format.kind === 'csv' ? replayBytes(context, raw) : raw;
  try {
    // Runs are UTF-8, whatever encoding their dataset declares, and a mark outweighs that.
    return createIntake({ datasets: [dataset] }, { kind: 'file', dataset: name, precision })
      .end(format.kind === 'binary' ? raw : Buffer.concat([UTF8_MARK, text]))
      .map((run) => ({ ...run, context: splitContext(run.context)[0] + (values && `\n${values}`) }));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return [deadRun(name, { reason: 'bad_record', message: error.message }, raw)];
  }
}
