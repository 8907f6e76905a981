import type { IncomingMessage } from 'node:http';
import type { Answer } from './answers.ts';

export type RequestHead = Pick<IncomingMessage, 'method' | 'url' | 'headers' | 'socket'>;

export interface WholeRequest extends RequestHead {
  readonly body: Buffer;
}

export type Request = IncomingMessage | WholeRequest;

/** Called once for each request. */
export type Respond = (answer: Answer) => void;
