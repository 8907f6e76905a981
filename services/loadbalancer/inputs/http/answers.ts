import type { ServerResponse } from 'node:http';
import type { Receipt } from '../../gateway.ts';

/** The words are those of the Influx API. */
const CODES = {
  400: 'invalid',
  401: 'unauthorized',
  404: 'not found',
  405: 'method not allowed',
  413: 'request too large',
  415: 'unsupported media type',
  500: 'internal error',
  503: 'unavailable',
} as const;

/** Why a request fails. It is not an `Error`, since a stack trace would cost more than the answer. */
export class Refusal {
  readonly status: keyof typeof CODES;
  readonly message: string;

  constructor(status: keyof typeof CODES, message: string) {
    this.status = status;
    this.message = message;
  }
}

export function answerJson(response: ServerResponse, status: number, value: unknown): void {
  const body = `${JSON.stringify(value)}\n`;
  response.writeHead(status, ['Content-Type', 'application/json', 'Content-Length', String(Buffer.byteLength(body))]);
  response.end(body);
}

/** Influx clients of version 1 read `error`, and later ones `code` and `message`. */
export function answerRefusal(response: ServerResponse, { status, message }: Refusal): void {
  if (status === 401) response.setHeader('WWW-Authenticate', 'Bearer realm="stdf", Basic realm="stdf"');
  if (status === 405) response.setHeader('Allow', 'POST, PUT');
  answerJson(response, status, { code: CODES[status], message, error: message });
}

export function answerReceipt(response: ServerResponse, { records, unreadable, firstMessage }: Receipt): void {
  answerJson(response, 200, { records, unreadable, message: firstMessage });
}
