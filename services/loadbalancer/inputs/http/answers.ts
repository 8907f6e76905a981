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

export interface Answer {
  readonly status: number;
  /** Our own words only: they are written as they stand. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
}

export const NO_CONTENT: Answer = { status: 204, headers: {}, body: '' };

const JSON_HEADERS = { 'Content-Type': 'application/json' };

export function jsonAnswer(status: number, value: unknown): Answer {
  return { status, headers: JSON_HEADERS, body: `${JSON.stringify(value)}\n` };
}

export function withHeaders(answer: Answer, headers: Answer['headers']): Answer {
  return { ...answer, headers: { ...answer.headers, ...headers } };
}

/** Influx clients of version 1 read `error`, and later ones `code` and `message`. */
export function refusalAnswer({ status, message }: Refusal): Answer {
  const answer = jsonAnswer(status, { code: CODES[status], message, error: message });
  if (status === 401) return withHeaders(answer, { 'WWW-Authenticate': 'Bearer realm="stdf", Basic realm="stdf"' });
  return status === 405 ? withHeaders(answer, { Allow: 'POST, PUT' }) : answer;
}

export function receiptAnswer({ records, unreadable, firstMessage }: Receipt): Answer {
  return jsonAnswer(200, { records, unreadable, message: firstMessage });
}
