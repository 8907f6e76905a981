/** `npm run bench [-- SECTION...]`. docs/performance.md explains the method. */

import { cpus } from 'node:os';
import { ceilings } from './ceilings.ts';
import { keepCoresAwake } from './control-groups.ts';
import { growth, memory, startUp } from './growth.ts';
import { largeSegment } from './large-segment.ts';
import { watchStolenTime } from './measure.ts';
import { latency, singleRecords } from './messages.ts';
import { ROUNDS, report } from './results.ts';
import { ruleFeatures } from './rule-features.ts';
import { scale } from './scale.ts';
import { shapes, shapesInCluster } from './shapes.ts';
import { stalls } from './stalls.ts';
import { storeCost, storeRestart } from './stores.ts';
import { besideC, besidePeers, clusterBesideTelegraf, formatsAndRules } from './throughput.ts';

const SECTIONS = {
  shapes,
  c: besideC,
  cluster: clusterBesideTelegraf,
  'cluster-shapes': shapesInCluster,
  peers: besidePeers,
  formats: formatsAndRules,
  features: ruleFeatures,
  messages: singleRecords,
  latency,
  memory,
  growth,
  start: startUp,
  stalls,
  stores: storeCost,
  restart: storeRestart,
  large: largeSegment,
  scale,
  ceilings,
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS);
if (!chosen.every((name) => Object.hasOwn(SECTIONS, name))) {
  console.error(`usage: npm run bench [-- ${Object.keys(SECTIONS).join('|')}...]`);
  process.exit(2);
}

if (process.env.STDF_KEEP_AWAKE) keepCoresAwake();
console.log(
  `${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}; medians of ${ROUNDS} rounds (lowest to highest)`,
);
for (const name of chosen) {
  try {
    const stolen = watchStolenTime();
    await SECTIONS[name]();
    report('(time that the host withheld meanwhile)', [stolen()], 'share');
  } catch (error) {
    console.error(`  ${name} failed: ${error.message}`);
    process.exitCode = 1;
  }
}
