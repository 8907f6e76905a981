// Runs in a pod: takes requests from the test, and sends each to the loadbalancers until it is acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';

const LANES = 6;

async function deliver({ id, dataset, body }) {
  const url = `http://stdf-loadbalancer:8080/v1/data/${dataset}`;
  for (;;) {
    const request = { method: 'POST', headers: { 'idempotency-key': id }, body, signal: AbortSignal.timeout(5000) };
    const response = await fetch(url, request).catch(() => undefined);
    const text = await response?.text().catch(() => '');
    if (response?.ok) return { id };
    if (response?.status < 500) return { id, refusal: `${response.status} ${text}` };
    await sleep(100);
  }
}

async function relay() {
  for (let outcome = {}; ; ) {
    const response = await fetch(process.env.TEST, { method: 'POST', body: JSON.stringify(outcome) }).catch(() => {});
    outcome = response ? await deliver(await response.json()) : await sleep(500, {});
  }
}

process.on('SIGTERM', () => process.exit(0));
await Promise.all(Array.from({ length: LANES }, relay));
