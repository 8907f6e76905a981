import { afterEach, describe, expect, test, vi } from 'vitest';
import { FolderStore } from '../../lib/platform/store/folder-store.ts';
import { DedupState } from '../../services/filter/dedup-state.ts';
import { Replicator } from '../../services/filter/replicator.ts';
import { simulate } from './simulate.ts';

/** STDF_SEEDS=1-20000 runs more of them, and STDF_SEEDS=42 replays one. */
const [first, last = first] = (process.env.STDF_SEEDS ?? '1-25').split('-').map(Number);

async function failures(from: number, to: number, enough: number, prepare = undefined) {
  const messages = [];
  for (let seed = from; seed <= to && messages.length < enough; seed++) {
    await simulate(seed, prepare).catch((error) => messages.push(error.message));
    // Lets the test runner hear from this process.
    await new Promise(setImmediate);
  }
  return messages;
}

test(`seeds ${first} to ${last} give the output of one process, and settle`, { timeout: 0 }, async () => {
  expect(await failures(first, last, 10)).toEqual([]);
});

test('a node that was dropped and has just come back does not take over from a live owner', async () => {
  expect(await failures(3211, 3211, 1)).toEqual([]);
});

test('a seed replays exactly', async () => {
  const rows = await simulate(7);
  expect(rows.length).toBeGreaterThan(20);
  expect(await simulate(7)).toEqual(rows);
});

describe('the simulation notices', () => {
  afterEach(() => vi.restoreAllMocks());
  const wrongOutput = [expect.stringContaining('the output differs')];

  test('an owner that is not fenced by its replica', async () => {
    const { send } = Replicator.prototype;
    vi.spyOn(Replicator.prototype, 'send').mockImplementation(function (links, includeWritten) {
      const append = (replica, message, bytes) => {
        links.append(replica, message, bytes);
        this.confirm(replica, message);
      };
      send.call(this, { ...links, append }, includeWritten);
    });
    expect(await failures(1, 300, 1)).toEqual(wrongOutput);
  });

  test('a store that does not sync', async () => {
    const ignoreSync = (cluster) => {
      cluster.disk.ignoresSync = true;
    };
    expect(await failures(1, 300, 1, ignoreSync)).toEqual([
      expect.stringMatching(/cut the power.*(the output differs|damaged)/),
    ]);
  });

  test('an owner that does not wait for its store', async () => {
    vi.spyOn(FolderStore.prototype, 'append').mockImplementation((_, done) => done([]));
    expect(await failures(1, 300, 1)).toEqual(wrongOutput);
  });

  test('a segment that applies a repeat again', async () => {
    vi.spyOn(DedupState.prototype, 'hasChunk').mockReturnValue(false);
    vi.spyOn(DedupState.prototype, 'hasSpan').mockReturnValue(false);
    expect(await failures(1, 300, 1)).toEqual(wrongOutput);
  });
});
