/** What one very large segment costs while it is copied, moved and restored. */
import { strictEqual } from 'node:assert';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../../lib/base/units.ts';
import { NOTES_RULES, notes } from '../support/notes.ts';
import { startPostgres } from '../support/postgres.ts';
import { until } from '../support/processes.ts';
import { startSite } from '../support/site.ts';
import { memoryMib, timeOf } from './measure.ts';
import { figure, heading, inRounds, report } from './results.ts';
import { sendOverHttp } from './senders.ts';
import { scratch } from './workload.ts';

const KEYS = 27_500;
const REQUEST_RECORDS = 250;

async function measure(state) {
  const rules = join(scratch.path, 'notes.stdf');
  writeFileSync(rules, NOTES_RULES);
  const args = ['--to', 'file:/dev/null', '--state', state, '--segments', 1, '--segment-state-mib', 256];
  const site = await startSite({ rules, args, nodes: 2 });
  const running = () => site.all('node').filter(({ isRunning }) => isRunning);
  const send = (body) => sendOverHttp(site.all('loadbalancer')[0].httpPort, [[body]], '/v1/data/notes');
  const probe = () => send(notes(0, 1));
  const owner = () => until('the state', async () => (await site.ruleSet()).nodes.find(({ keys }) => keys === KEYS));
  const stopOwner = async (signal) => {
    const { name } = await owner();
    return timeOf(async () => {
      await running()
        .find((node) => node.name === name)
        .process.stop(signal);
      await probe();
    });
  };
  const result = { peakMib: 0 };
  const poll = setInterval(() => {
    try {
      result.peakMib = Math.max(result.peakMib, ...running().map(({ pid }) => memoryMib(pid) || 0));
    } catch {
      // A process has just ended.
    }
  }, 50);
  try {
    await site.whole(2);
    // New keys are refused past 256 MiB, so the keys come first and grow afterwards.
    await send(notes(0, KEYS, { text: 'x' }));
    for (let first = 0; first < KEYS; first += REQUEST_RECORDS) await send(notes(first, REQUEST_RECORDS));
    result.stateMib = (await owner()).stateBytes / MIB;
    result.leave = await stopOwner('SIGTERM');
    await site.addNode();
    await site.whole(2);
    result.kill = await stopOwner('SIGKILL');
    if (state !== 'memory') {
      const members = site.members.filter(({ isRunning }) => isRunning);
      await site.kill();
      result.restart = await timeOf(async () => {
        for (const member of members) member.start();
        await until('an answer', () => probe().then(() => true), 120_000);
      });
    }
    await owner();
    strictEqual((await site.ruleSet()).segments.lost, 0);
    return result;
  } finally {
    clearInterval(poll);
    await site.kill();
  }
}

const STATES = {
  memory: () => measure('memory'),
  'a folder'() {
    const folder = mkdtempSync(join(scratch.path, 'large-'));
    return measure(folder).finally(() => rmSync(folder, { recursive: true }));
  },
  async PostgreSQL() {
    const postgres = await startPostgres();
    return measure(postgres.url).finally(postgres.stop);
  },
};

export async function largeSegment() {
  heading('One large segment on two nodes, by where they keep their state');
  for (const [kind, run] of Object.entries(STATES)) {
    const name = `large segment in ${kind}`;
    await inRounds({ [name]: run });
    report(`${kind}: the state`, figure(name, 'stateMib'), 'mib');
    report(`${kind}: the largest node`, figure(name, 'peakMib'), 'mib');
    report(`${kind}: from its owner's SIGTERM to an answer`, figure(name, 'leave'), 'ms');
    report(`${kind}: from its owner's death to an answer`, figure(name, 'kill'), 'ms');
    if (kind !== 'memory') report(`${kind}: from a restart to an answer`, figure(name, 'restart'), 'ms');
  }
}
