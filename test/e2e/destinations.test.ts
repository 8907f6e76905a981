import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readEnvelopes } from '../support/blocks.ts';
import { startCluster } from '../support/cluster.ts';
import { startPostgres } from '../support/postgres.ts';
import { scratchFolder, startStdf, stdf } from '../support/processes.ts';

const scratch = scratchFolder();
const rulesWith = (name, more) => {
  const path = join(scratch.path, name);
  const fields = `id => string, time => time, n => integer, note => string${more}`;
  writeFileSync(
    path,
    `data(log) -> #{format => json, fields => #{${fields}}, key => id, time => time}.\nfilter(log, _, _) -> keep.\n`,
  );
  return path;
};
const rules = rulesWith('log.stdf', '');
const NOTE = 'tab\t line\n \\N \\. \'"; -- 🌡';
const input = [
  `{"id":"a","time":"2026-01-01T00:00:00.123456789Z","n":9223372036854775807,"note":${JSON.stringify(NOTE)}}`,
  '{"id":"b","time":"2026-01-01T00:00:01Z","n":18446744073709551615}',
  '{"id":"c","time":"2026-01-01T00:00:02Z","note":"\\u0000"}',
  '{"id":"d","time":"2026-01-01T00:00:03Z","n":"many"}\n',
].join('\n');
let postgres: Awaited<ReturnType<typeof startPostgres>>;

beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(async () => {
  await postgres?.stop();
  scratch.remove();
});

function succeed(args, options = {}) {
  const { status, stdout, stderr } = stdf(args, options);
  expect(status, stderr).toBe(0);
  return stdout;
}

test('a user with only the grants of stdf sql back-fills PostgreSQL', async () => {
  await postgres.query(`CREATE ROLE "Guest" LOGIN PASSWORD 'guest'`);
  await postgres.query(succeed(['sql', rules, '--schema', 'plant', '--user', 'Guest']));
  const url = `${postgres.url.replace('postgres:the-password', 'Guest:guest')}?schema=plant`;
  expect(succeed(['sql', rules, '--to', url])).toBe('-- Nothing is missing.\n');
  succeed(['run', rules, '-', '--to', url], { input });
  expect(await postgres.query('SELECT id, time::text, n, note FROM plant.log')).toEqual([
    { id: 'a', time: '2026-01-01 00:00:00.123457+00', n: '9223372036854775807', note: NOTE },
  ]);
  const letters = await postgres.query('SELECT reason FROM plant._dead ORDER BY 1');
  expect(letters.map(({ reason }) => reason)).toEqual(['bad_record', 'rejected', 'rejected']);

  const wider = rulesWith('wider.stdf', ', volt => float');
  const alter = 'ALTER TABLE "plant"."log" ADD COLUMN IF NOT EXISTS "volt" double precision;';
  expect(succeed(['sql', wider, '--to', url])).toBe(`${alter}\n`);
  expect(stdf(['run', wider, '-', '--to', url], { input })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(alter),
  });
});

test('wider columns keep nanoseconds and unsigned values', async () => {
  await postgres.query('CREATE TABLE log (time text, n numeric(20))');
  succeed(['run', rules, '-', '--to', postgres.url], { input });
  expect(await postgres.query('SELECT time, n FROM log ORDER BY n')).toEqual([
    { time: '2026-01-01T00:00:00.123456789Z', n: '9223372036854775807' },
    { time: '2026-01-01T00:00:01Z', n: '18446744073709551615' },
  ]);
});

test('a wrong password is one line that does not show it', () => {
  const { status, stderr } = stdf(['run', rules, '-', '--to', postgres.url.replace('the-password', 'hunter2')], {
    input,
  });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^stdf: cannot write to postgres:.*password authentication failed.*\n$/);
  expect(stderr).not.toContain('hunter2');
});

test('a cluster wraps its output in envelopes that name it', async () => {
  const cluster = await startCluster(rules, ['--nodes', 1, '--envelope', '--cluster', 'plant']);
  const chunks = [];
  cluster.up.child.stdout.setEncoding('latin1').on('data', (text) => chunks.push(Buffer.from(text, 'latin1')));
  const { status } = await cluster.post('log', input.split('\n')[0]);
  expect([status, await cluster.stop()]).toEqual([200, 0]);
  expect(readEnvelopes(Buffer.concat(chunks))).toEqual([
    {
      id: expect.stringMatching(/^plant\/default(\/\d+){4}$/),
      rows: 1,
      payload: succeed(['run', rules, '-'], { input: input.split('\n')[0] }),
    },
  ]);
});

test('a run ends quietly when the reader of its envelopes goes', async () => {
  const path = join(scratch.path, 'many.jsonl');
  writeFileSync(path, `${input.split('\n')[0]}\n`.repeat(20_000));
  const run = startStdf(['run', rules, path, '--envelope']);
  run.child.stdout.destroy();
  expect([await run.exited, run.stderr]).toEqual([0, '']);
});
