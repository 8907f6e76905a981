import type { Source } from '../../../lib/formats/run.ts';
import { ANSWER_MS_PER_MIB, MIB, ROOM_WAIT_MS } from '../../../lib/limits.ts';
import { giveBack } from '../../../lib/runtime/buffer-pool.ts';
import { messageOf, UserError } from '../../../lib/user-error.ts';
import type { Door, Identity, Receipt } from '../../gateway.ts';
import { joinReceipts } from '../../ticket.ts';
import type { Meter } from '../input.ts';
import { Refusal } from './answers.ts';
import type { Bodies } from './bodies.ts';
import { ExpectedRetries } from './retries.ts';

const NO_ROOM = new Refusal(503, 'the cluster has no room, and took nothing; try again');
const NOT_YET_SAFE = new Refusal(503, 'taken, but not yet safe; send the same request again');

/** A whole request. `answer` is called once. */
export interface Submission {
  readonly source: Source;
  readonly identity: Identity | undefined;
  readonly patienceMs: number;
  answer(outcome: Receipt | Refusal): void;
}

interface Waiting {
  readonly submission: Submission;
  readonly body: Buffer;
  readonly sinceMs: number;
}

/** One rule set's requests, from when they are read until they are safe. It shares one timer, which calls `expire`. */
export class RequestQueue {
  readonly #entrance: Door;
  readonly #meter: Meter;
  readonly #bodies: Bodies;
  readonly #retries = new ExpectedRetries();
  readonly #waiting: Waiting[] = [];
  /** Those taken and not yet answered, with their deadlines. */
  readonly #taken = new Map<Submission, number>();
  /** Taken, answered with 503, and still not safe. Until they are, nothing more is taken, such as their retries. */
  #overdue = 0;
  #awaitsRoom = false;

  constructor(entrance: Door, meter: Meter, bodies: Bodies) {
    this.#entrance = entrance;
    this.#meter = meter;
    this.#bodies = bodies;
  }

  get isEmpty(): boolean {
    return this.#waiting.length === 0 && this.#taken.size === 0;
  }

  add(submission: Submission, body: Buffer): void {
    const sinceMs = performance.now();
    if (this.#waiting.length === 0 && this.#overdue === 0 && this.#entrance.hasRoom) {
      this.#submit(submission, body, sinceMs);
    } else {
      this.#waiting.push({ submission, body, sinceMs });
      this.#advance();
    }
  }

  expire(nowMs: number): void {
    while (this.#waiting.length > 0 && nowMs - this.#waiting[0].sinceMs >= ROOM_WAIT_MS) {
      const { submission, body } = this.#waiting.shift() as Waiting;
      this.#bodies.release(body);
      submission.answer(NO_ROOM);
    }
    for (const [submission, deadlineMs] of this.#taken) {
      if (nowMs < deadlineMs) continue;
      this.#taken.delete(submission);
      this.#overdue++;
      submission.answer(NOT_YET_SAFE);
    }
  }

  #advance(): void {
    while (this.#waiting.length > 0 && this.#overdue === 0 && this.#entrance.hasRoom) {
      const { submission, body, sinceMs } = this.#waiting.shift() as Waiting;
      this.#submit(submission, body, sinceMs);
    }
    if (this.#waiting.length === 0 || this.#overdue > 0 || this.#awaitsRoom) return;
    this.#awaitsRoom = true;
    void this.#entrance.room().then(() => {
      this.#awaitsRoom = false;
      this.#advance();
    });
  }

  #submit(submission: Submission, body: Buffer, sinceMs: number): void {
    const { source, identity, patienceMs } = submission;
    const earlier = identity ? undefined : this.#retries.claim(source, body);
    const onSafe = (fresh: Receipt): void => {
      const receipt = earlier ? joinReceipts(earlier.receipt, fresh) : fresh;
      if (this.#taken.delete(submission)) {
        giveBack(body);
        submission.answer(receipt);
        return;
      }
      if (identity === undefined) this.#retries.expect(source, body, receipt);
      // The entrance is in the midst of its own work when it calls.
      if (--this.#overdue === 0) queueMicrotask(() => this.#advance());
    };
    this.#taken.set(submission, sinceMs + patienceMs + (body.length / MIB) * ANSWER_MS_PER_MIB);
    this.#bodies.release(body);
    try {
      this.#entrance.submit(source, earlier ? body.subarray(earlier.bytes) : body, onSafe, identity);
      this.#meter.take(body.length);
    } catch (error) {
      this.#taken.delete(submission);
      submission.answer(new Refusal(error instanceof UserError ? 400 : 500, messageOf(error)));
    }
  }
}
