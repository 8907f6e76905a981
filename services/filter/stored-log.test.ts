import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { STORE_FORMAT } from '../../lib/cluster/store.ts';
import { openFolder, prepareFolder } from '../../lib/platform/store/folder.ts';
import { scratchFolder } from '../../test/support/processes.ts';
import { call, claim } from '../../test/support/store-contract.ts';
import { compileEngine } from './engines.ts';
import { storedLog } from './replica.ts';

const sample = (name) => readFileSync(new URL(`samples/${name}`, import.meta.url), 'utf8');

// A cluster may crash under one release and restart under the next, so the samples must never be regenerated.
test.for(Array.from({ length: STORE_FORMAT }, (_, i) => i + 1))(
  'a stored log of format %i replays to the blocks that it gave when it was written',
  async (format) => {
    const { path, remove } = scratchFolder();
    onTestFinished(remove);
    const { id } = await prepareFolder(path, 1, false);
    writeFileSync(join(path, 'store', id, 'logs/sample.log'), sample(`store-${format}.base64`), 'base64');
    const store = openFolder(path, id);
    await claim(store, 0, 8);
    const steps = storedLog(await call(store, 'load', 0)).replay(compileEngine);
    let step = steps.next();
    while (!step.done) step = steps.next();
    const { unwritten } = step.value;
    const blocks = unwritten.map(
      ({ position, parts }) => `block ${position}\n${parts.map(({ data }) => data).join('')}`,
    );
    expect(blocks.join('')).toBe(sample(`store-${format}.output`));
  },
);
