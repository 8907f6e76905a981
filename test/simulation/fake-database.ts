import type { Outlet, WriteResult } from '../../services/forwarder/destination.ts';
import { type Block, type BlockId, standing } from '../../services/lib/formats/block.ts';
import type { Dice } from '../support/dice.ts';
import type { FakeProcess, Universe } from './fake-world.ts';

/** Keeps rows as PostgreSQL does: in one transaction with their segments' positions. */
export class FakeDatabase {
  readonly lines: string[] = [];
  downUntilMs = 0;
  readonly #universe: Universe;
  readonly #dice: Dice;
  readonly #positions = new Map<string, BlockId>();

  constructor(universe: Universe, dice: Dice) {
    this.#universe = universe;
    this.#dice = dice;
  }

  /** Its promises settle without the microtask queue, which a synchronous simulation never lets run. */
  outletFor(process: FakeProcess, identity: string): Outlet {
    const { timeline } = this.#universe;
    let giveUp: (() => void) | undefined;
    const outlet = {
      error: undefined as string | undefined,
      prepare: async () => {},
      close: async () => giveUp?.(),
      write: (blocks: readonly Block[]) => ({
        // biome-ignore lint/suspicious/noThenProperty: it stands in for a promise
        then: (resolve, reject) => {
          let isWanted = true;
          const settle = (action) => {
            timeline.after(this.#dice.between(0, 10), () => process.run(action));
            isWanted = false;
          };
          giveUp = () => isWanted && settle(() => reject(new Error('closed')));
          const attempt = () => {
            if (!isWanted) return;
            outlet.error = timeline.nowMs < this.downUntilMs ? 'the database is down' : undefined;
            if (outlet.error) {
              timeline.after(100, () => process.run(attempt));
              return;
            }
            const result = this.#commit(identity, blocks);
            settle(() => resolve(result));
          };
          timeline.after(this.#dice.between(1, 20), () => process.run(attempt));
        },
      }),
    };
    return outlet as unknown as Outlet;
  }

  #commit(identity: string, blocks: readonly Block[]): WriteResult {
    const stale = [];
    const before = this.lines.length;
    for (const block of blocks) {
      const last = this.#positions.get(`${identity} ${block.segment}`);
      const verdict = standing(block, last);
      if (verdict === 'stale') stale.push({ segment: block.segment, incarnation: last.incarnation });
      if (verdict !== 'new') continue;
      this.#positions.set(`${identity} ${block.segment}`, block);
      for (const { data } of block.parts) this.lines.push(...data.toString().trimEnd().split('\n'));
    }
    return { rows: this.lines.length - before, rejected: 0, stale };
  }
}
