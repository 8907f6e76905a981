/** Lets nodes on other machines use a store that only the coordinator can open. */
import { messageOf } from '../base/user-error.ts';
import { type Acceptor, type Cancel, type Clock, type Environment, every, type Link, Timer } from './environment.ts';
import { REMOTE_STORE_SILENCE_MS, SNAPSHOT_PIECE_BYTES } from './limits.ts';
import { bytesOfAppend, joinRecords, SnapshotJoiner, splitRecords } from './snapshot-pieces.ts';
import type { StoreReply, StoreRequest } from './store.generated.ts';
import type { Claim, ClaimResult, Done, Spill, Store, StoredAppend } from './store.ts';

type StoreRequestBody = Partial<Omit<StoreRequest, 'storeId'>>;

/** A node's side. Each stream counts as a node of its own, so after a break the store asks for new claims. */
export class RemoteStore implements Store {
  readonly #environment: Environment;
  readonly #address: string;
  readonly #storeId: string;
  readonly #timeout: Timer;
  #link: Link<StoreRequest> | undefined;
  #pending: Done<StoreReply> | undefined;

  constructor(environment: Environment, address: string, storeId: string) {
    this.#environment = environment;
    this.#address = address;
    this.#storeId = storeId;
    this.#timeout = new Timer(environment.clock, () => this.#lose('no answer'));
  }

  claim(claims: readonly Claim[], done: Done<ClaimResult[]>): void {
    this.#call({ claims }, (reply) => done(reply instanceof Error ? reply : [...reply.claimResults]));
  }

  load(segment: number, done: Done<StoredAppend[]>): void {
    this.#call({ load: segment }, (reply) => done(reply instanceof Error ? reply : [...reply.records]));
  }

  append(records: readonly StoredAppend[], done: Done<number[]>): void {
    this.#call({ records }, (reply) => done(reply instanceof Error ? reply : [...reply.fenced]));
  }

  writeSpill(spill: Spill, spillData: Buffer, done: Done<void>): void {
    this.#call({ spill, spillData }, (reply) => done(reply instanceof Error ? reply : undefined));
  }

  readSpill(spill: Spill, done: Done<Buffer>): void {
    this.#call({ spill }, (reply) => done(reply instanceof Error ? reply : (reply.spillData as Buffer)));
  }

  removeSpills(removalLimits: readonly Spill[], done: Done<void>): void {
    this.#call({ removalLimits }, (reply) => done(reply instanceof Error ? reply : undefined));
  }

  close(): void {
    this.#timeout.cancel();
    this.#link?.close();
    this.#link = undefined;
  }

  #call(body: StoreRequestBody, done: Done<StoreReply>): void {
    this.#pending = done;
    this.#link ??= this.#dial();
    const request = { storeId: this.#storeId, claims: [], records: [], removalLimits: [], ...body };
    sendInPieces(this.#link, request, () => this.#restartTimeout());
  }

  #dial(): Link<StoreRequest> {
    const join = joining<StoreReply>((reply) =>
      this.#finish(reply.error === undefined ? reply : new Error(reply.error)),
    );
    return this.#environment.network.dial('UseStore', this.#address, {
      message: (piece) => {
        this.#restartTimeout();
        join(piece);
      },
      closed: (reason) => this.#lose(reason),
    });
  }

  /** It counts from the last piece, so that a large snapshot gets through a slow network. */
  #restartTimeout(): void {
    this.#timeout.cancel();
    this.#timeout.within(REMOTE_STORE_SILENCE_MS);
  }

  #lose(reason: string): void {
    this.close();
    this.#finish(new Error(`cannot reach the coordinator, which serves it (${reason})`));
  }

  #finish(outcome: StoreReply | Error): void {
    const pending = this.#pending;
    this.#pending = undefined;
    this.#timeout.cancel();
    pending?.(outcome);
  }
}

const NO_REPLY: StoreReply = { claimResults: [], records: [], fenced: [] };

/** The coordinator's side. `open` gives undefined for an id that is not that of its store. */
export function serveStore(clock: Clock, open: (storeId: string) => Store | undefined): Acceptor<'UseStore'> {
  return (link) => {
    let store: Store | undefined;
    let stopHeartbeats: Cancel | undefined;
    /** Begins a call. Empty pieces of the reply keep the node waiting meanwhile, however slow the disk is. */
    const replyWith = <Result>(field?: keyof StoreReply): Done<Result> => {
      stopHeartbeats = every(clock, REMOTE_STORE_SILENCE_MS / 3, () => link.send({ ...NO_REPLY, isContinued: true }));
      return (outcome) => {
        stopHeartbeats?.();
        sendInPieces(link, {
          ...NO_REPLY,
          ...(outcome instanceof Error ? { error: messageOf(outcome) } : field && { [field]: outcome }),
        });
      };
    };
    return {
      message: joining(({ storeId, claims, load, records, spill, spillData, removalLimits }) => {
        store ??= open(storeId);
        if (store === undefined) link.send({ ...NO_REPLY, error: 'the coordinator does not serve this store' });
        else if (load !== undefined) store.load(load, replyWith('records'));
        else if (claims.length > 0) store.claim(claims, replyWith('claimResults'));
        else if (spill && spillData) store.writeSpill(spill, spillData, replyWith());
        else if (spill) store.readSpill(spill, replyWith('spillData'));
        else if (removalLimits.length > 0) store.removeSpills(removalLimits, replyWith());
        else store.append(records, replyWith('fenced'));
      }),
      closed() {
        stopHeartbeats?.();
        store?.close();
      },
    };
  };
}

/** Cuts the records into several messages if they are many or large. Each is sent when the network has taken the last. */
function sendInPieces<Message extends StoreRequest | StoreReply>(
  link: Link<Message>,
  message: Message,
  beforePiece?: () => void,
): void {
  const rest = splitRecords(message.records);
  const sendNext = (): void => {
    let count = 0;
    for (let bytes = 0; count < rest.length && bytes < SNAPSHOT_PIECE_BYTES; count++) {
      bytes += bytesOfAppend(rest[count].append);
    }
    const records = rest.splice(0, count);
    beforePiece?.();
    if (rest.length > 0) link.send({ ...message, records, isContinued: true }, sendNext);
    else link.send({ ...message, records });
  };
  sendNext();
}

/** Undoes `sendInPieces` for one stream. */
function joining<Message extends StoreRequest | StoreReply>(
  handle: (message: Message) => void,
): (message: Message) => void {
  const joiner = new SnapshotJoiner();
  const records: StoredAppend[] = [];
  return (message) => {
    for (const record of joinRecords(message.records, joiner)) records.push(record);
    if (!message.isContinued) handle({ ...message, records: records.splice(0) });
  };
}
