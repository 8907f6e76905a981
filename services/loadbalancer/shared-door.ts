import { createIntake } from '../lib/formats/intake.ts';
import type { Run, Source } from '../lib/formats/run.ts';
import type { Door, Identity, Receipt } from './gateway.ts';
import type { RuleSetEntrance } from './rule-set-entrance.ts';
import { joinReceipts } from './ticket.ts';

/** Each rule set's part of a request, for those that have one. What none recognises goes with the first part. */
export function shareOut(
  entrances: readonly RuleSetEntrance[],
  source: Source,
  body: Buffer,
): Map<RuleSetEntrance, Run[]> {
  const owners = new Map(entrances.flatMap((entrance) => entrance.rules.datasets.map(({ name }) => [name, entrance])));
  const runs = createIntake({ datasets: entrances.flatMap(({ rules }) => rules.datasets) }, source).end(body);
  const first =
    entrances.find((entrance) => runs.some(({ dataset }) => owners.get(dataset) === entrance)) ?? entrances[0];
  const shares = new Map<RuleSetEntrance, Run[]>([[first, []]]);
  for (const run of runs) {
    const owner = owners.get(run.dataset) ?? first;
    if (!shares.has(owner)) shares.set(owner, []);
    shares.get(owner)?.push(run);
  }
  return shares;
}

/** For requests with records of several rule sets, as when one Telegraf sends many measurements. */
export class SharedDoor implements Door {
  readonly entrances: readonly RuleSetEntrance[];

  constructor(entrances: readonly RuleSetEntrance[]) {
    this.entrances = entrances;
  }

  get hasRoom(): boolean {
    return this.entrances.every((entrance) => entrance.hasRoom);
  }

  async room(): Promise<void> {
    await Promise.all(this.entrances.map((entrance) => entrance.room()));
  }

  submit(source: Source, body: Buffer, onSafe?: (receipt: Receipt) => void, identity?: Identity): void {
    const shares = shareOut(this.entrances, source, body);
    const receipts: Receipt[] = [];
    const collect = (receipt: Receipt): void => {
      if (receipts.push(receipt) === shares.size) onSafe?.(receipts.reduce(joinReceipts));
    };
    for (const [entrance, runs] of shares) entrance.submitRuns(source, runs, collect, identity);
  }
}
