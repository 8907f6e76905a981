import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { LENGTH_BYTES, parseLayout, replayContext, splitContext } from '../../lib/formats/context.ts';
import { TOO_LONG } from '../../lib/formats/frame/framer.ts';
import { datasetOf, type FramingOutline } from '../../lib/formats/framing-outline.ts';
import { createIntake } from '../../lib/formats/intake.ts';
import { candidates } from '../../lib/formats/recognition.ts';
import type { Run, Source } from '../../lib/formats/run.ts';
import { MAX_RECORD_BYTES } from '../../lib/limits.ts';
import type { Dataset } from '../../lib/rules/model.ts';
import { UserError } from '../../lib/user-error.ts';
import { InputFile } from '../run/input-file.ts';
import { Packer } from './packer.ts';
import type { Cargo, Piece } from './sender.ts';

/** What has come through a pipe is sent once it has been quiet for this long. */
const QUIET_MS = 20;
export const NEWLINE: Buffer = Buffer.from('\n');

export interface NamedFile {
  readonly dataset: string | undefined;
  readonly file: InputFile;
}

export function openFiles(args: readonly string[]): NamedFile[] {
  return args.map((argument) => {
    const [, dataset, path = argument] = (!existsSync(argument) && /^([^=/]+)=(.*)$/s.exec(argument)) || [];
    return { dataset, file: new InputFile(path) };
  });
}

export function shareOf(files: readonly NamedFile[]): number | undefined {
  const size = files.reduce((sum, { file }) => sum + (file.size ?? Number.NaN), 0);
  return size > 0 ? files.reduce((sum, { file }) => sum + file.bytesRead, 0) / size : undefined;
}

/** Files are cut by the same code that reads them in `stdf run`, so that their pieces give the same records. */
export function fileCargo(files: readonly NamedFile[], outlines: readonly FramingOutline[]): Cargo {
  const choices = files.map((named) => ({ ...named, datasets: datasetsFor(named, outlines) }));
  async function* pieces(): AsyncGenerator<Piece> {
    for (const { dataset, file, datasets } of choices) yield* piecesOf(file, { kind: 'file', dataset }, datasets);
  }
  return { pieces: pieces(), share: () => shareOf(files) };
}

function datasetsFor({ dataset, file }: NamedFile, outlines: readonly FramingOutline[]): Dataset[] {
  const datasets = outlines.map(datasetOf);
  const isClear = dataset !== undefined || outlines.every(({ ruleSet }) => ruleSet === outlines[0].ruleSet);
  if (isClear && candidates({ datasets }, { kind: 'file', dataset }).length > 0) return datasets;
  const problem = dataset
    ? `no dataset is named "${dataset}"`
    : `say which dataset ${file.name} holds, as DATASET=FILE`;
  throw new UserError(`${problem}; the cluster has ${outlines.map(({ name }) => name).join(', ') || 'none'}`);
}

async function* piecesOf(file: InputFile, source: Source, datasets: readonly Dataset[]): AsyncGenerator<Piece> {
  const intake = createIntake({ datasets }, source);
  const isText = candidates({ datasets }, source).every(({ dataset }) => dataset.format.kind !== 'binary');
  const isBinary = (run: Run): boolean => datasets.find(({ name }) => name === run.dataset)?.format.kind === 'binary';
  const packer = new Packer();
  const pack = (read: () => Run[]): void => {
    try {
      for (const run of read()) packRun(packer, run, source.dataset, isText, isBinary(run));
    } catch (error) {
      throw error instanceof UserError ? new UserError(`${file.name}: ${error.message}`) : error;
    }
  };
  const chunks = file.chunks();
  for (let next = await chunks.next(); !next.done; ) {
    const chunk = next.value;
    pack(() => intake.write(chunk));
    yield* packer.take();
    const coming = chunks.next();
    if (file.size === undefined && (await Promise.race([coming, sleep(QUIET_MS)])) === undefined) {
      packer.seal();
      yield* packer.take();
    }
    next = await coming;
  }
  pack(() => intake.end());
  packer.seal();
  yield* packer.take();
}

function packRun(packer: Packer, run: Run, dataset: string | undefined, isText: boolean, isBinary: boolean): void {
  const { framed, dead } = parseLayout(splitContext(run.context)[0]);
  const address = { dataset, context: replayContext(run.context), isText };
  const data = Buffer.from(run.data);
  if (!framed) {
    packer.add(address, data);
    return;
  }
  for (let at = 0, end = 0; at < data.length; at = end) {
    end = at + LENGTH_BYTES + data.readUInt32LE(at);
    const record = data.subarray(at + LENGTH_BYTES, end);
    // Only the start of a record that is too long is kept. It must not pass for a whole one.
    if (dead?.message === TOO_LONG.message)
      packer.addAlone(address, Buffer.concat([record, Buffer.alloc(MAX_RECORD_BYTES, ' ')]));
    else if (isBinary || (!isText && dead)) packer.addAlone(address, record);
    else packer.add(address, Buffer.concat([record, NEWLINE]));
  }
}
