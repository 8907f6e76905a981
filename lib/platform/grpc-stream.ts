import type { EventEmitter } from 'node:events';
import type { ChannelOptions } from '@grpc/grpc-js';
import { MIB } from '../base/units.ts';
import { messageOf } from '../base/user-error.ts';
import type { Link, Receiver } from '../cluster/environment.ts';
import { MAX_MESSAGE_BYTES } from '../cluster/limits.ts';
import { borrow, giveBack } from './buffer-pool.ts';
import type { Codec } from './codec.ts';
import { noteBuffers } from './gc-tuning.ts';

/** HTTP/2's own 64 KiB would cap a stream at that much per round trip. */
export const FLOW_WINDOW_BYTES = 8 * MIB;

/** The tokens that a client has besides the one in `authorization`, separated by spaces. */
export const MORE_TOKENS_HEADER = 'stdf-tokens';

export const CHANNEL_OPTIONS: ChannelOptions = {
  'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
  'grpc.enable_channelz': 0,
};

/** Messages are encoded as they are sent, and not when gRPC gets to them, so that their buffers can be used again. */
export const asIs = (bytes: Buffer): Buffer => bytes;

export interface StreamEnd<Out, In> {
  readonly stream: EventEmitter & { write(bytes: Buffer, onWritten: () => void): unknown };
  readonly outgoing: Codec<Out>;
  readonly incoming: Codec<In>;
  /** Abandons the call. */
  hangUp(): void;
}

/**
 * Makes a link of either end of a call. Nothing waits for `drain`: the protocol bounds what is unanswered, and
 * gives up a stream that stays silent.
 */
export function linkOf<Out, In>(end: StreamEnd<Out, In>, receiverFor: (link: Link<Out>) => Receiver<In>): Link<Out> {
  let open = true;
  const link: Link<Out> = {
    send(message, onSent) {
      if (!open) return;
      const bytes = end.outgoing.encode(message, borrow);
      noteBuffers(bytes.length);
      end.stream.write(bytes, () => {
        giveBack(bytes);
        if (open) onSent?.();
      });
    },
    close() {
      if (open) end.hangUp();
      open = false;
    },
  };
  const receiver = receiverFor(link);
  const lose = (reason: string): void => {
    if (!open) return;
    link.close();
    receiver.closed(reason);
  };
  end.stream.on('data', (bytes: Buffer) => {
    if (!open) return;
    noteBuffers(bytes.length);
    let message: In;
    try {
      message = end.incoming.decode(bytes);
    } catch (error) {
      return lose(`unreadable message: ${messageOf(error)}`);
    }
    receiver.message(message);
  });
  end.stream.on('error', (error: Error & { details?: string }) => lose(shortReason(error.details || error.message)));
  for (const event of ['end', 'close']) end.stream.on(event, () => lose('the connection was closed'));
  return link;
}

/** gRPC wraps the system's few words in advice and a timestamp. */
function shortReason(details: string): string {
  return details
    .replace(/^No connection established\. Last error: (Error: )?/, '')
    .replace(/\.? Resolution note.*/s, '')
    .replace(/ \(\d{4}-[^)]*\)/, '')
    .trim();
}
