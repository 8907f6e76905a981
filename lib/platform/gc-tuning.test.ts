import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const SCRIPT = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { noteBuffers, startGcTuning } from ${JSON.stringify(new URL('gc-tuning.ts', import.meta.url))};

  async function traffic(megabytes) {
    for (let i = 0; i < megabytes; i++) {
      noteBuffers(2 ** 20);
      await sleep(1);
    }
  }
  startGcTuning();
  await traffic(70);
  let old = Buffer.alloc(20 * 2 ** 20);
  const reference = new WeakRef(old.buffer);
  await traffic(20);
  old = undefined;
  for (let round = 0; round < 10 && reference.deref(); round++) await traffic(200);
  console.log(reference.deref() ? 'kept' : 'freed');`;

test('further traffic frees a buffer that has reached the old generation, and Node prints no warning', async () => {
  const args = ['--import', 'tsx', '--input-type=module', '--eval', SCRIPT];
  expect(await promisify(execFile)(process.execPath, args)).toEqual({ stdout: 'freed\n', stderr: '' });
});
