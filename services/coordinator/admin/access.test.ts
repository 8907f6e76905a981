import { expect, test } from 'vitest';
import { maySeeRecords } from './access.ts';

const from = (remoteAddress, headers = {}) => ({
  socket: { remoteAddress },
  headers: { host: 'localhost:8861', ...headers },
});

test.each(['127.0.0.1', '::1', '::ffff:127.0.0.1'])('a caller on %s needs no token', (address) => {
  expect(maySeeRecords(from(address), 'token')).toBe(true);
});

test('a caller from elsewhere needs the token, whatever name it asks for', () => {
  expect(maySeeRecords(from('192.0.2.1'), 'token')).toBe(false);
  expect(maySeeRecords(from('192.0.2.1', { authorization: 'Bearer other' }), 'token')).toBe(false);
  expect(maySeeRecords(from('192.0.2.1', { authorization: 'Bearer token' }), 'token\n')).toBe(true);
});

test.each([undefined, '', '\n'])('the token %j lets nobody in from elsewhere', (token) => {
  for (const authorization of [undefined, 'Bearer ', 'Bearer undefined']) {
    expect(maySeeRecords(from('192.0.2.1', { authorization }), token)).toBe(false);
  }
});
