import type { RuleSetWish } from '../../services/lib/cluster/rule-set.ts';
import { type Edition, Stall } from './edition.ts';
import { type Situation, stopOf } from './situation.ts';

const TURN_MS = 5000;

/** The edition that the coordinator has in force, if we know it. */
export function editionInForce({ wanted, lastGood, running }: Situation): Edition | undefined {
  return !(wanted instanceof Stall) && running?.revision === wanted.spec.revision ? wanted : lastGood;
}

/** What to ask of the coordinator. */
export function wishOf(situation: Situation): RuleSetWish {
  const edition = editionToSend(situation);
  if (edition === undefined) return { name: situation.ruleSet.metadata.name, keep: true };
  if (stopOf(situation) === undefined) return edition.spec;
  return { ...edition.spec, suspended: true, revision: `${edition.spec.revision}-suspended` };
}

function editionToSend(situation: Situation): Edition | undefined {
  const { wanted, lastGood, running, nowMs } = situation;
  if (wanted instanceof Stall) return lastGood;
  // A drain must not wait on a spec that may be refused.
  if (stopOf(situation) !== undefined) return editionInForce(situation) ?? wanted;
  // A coordinator that refuses a spec keeps what it has. One that has nothing is offered the two in turn.
  const isEmptyHanded = running?.revision === '' && running.refused !== undefined;
  return isEmptyHanded && lastGood && Math.floor(nowMs / TURN_MS) % 2 === 0 ? lastGood : wanted;
}
