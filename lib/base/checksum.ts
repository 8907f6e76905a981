import { crc32 } from 'node:zlib';

/** The CRC-32 of a row of buffers. An empty one is skipped, because zlib may start afresh when it is given no memory. */
export function checksumOf(parts: readonly Buffer[]): number {
  let checksum = 0;
  for (const part of parts) if (part.length > 0) checksum = crc32(part, checksum);
  return checksum;
}
