import type { Dataset, Match, Rules } from '../rules/model.ts';
import { COMMA, SPACE } from './ascii.ts';
import type { Source } from './run.ts';

/** A dataset that may take a source's records. */
export interface Candidate {
  readonly dataset: Dataset;
  /** A record must meet the `header` and `measurement` of one of these. Absent when every record will do. */
  readonly conditions?: readonly Match[];
}

/** Where records that are recognised by their content alone may be posted. */
const OPEN_URLS = ['/', '/v1/data'];

const asksOfRecord = ({ header, measurement }: Match): boolean => header !== undefined || measurement !== undefined;
const asksOfSource = (match: Match): boolean =>
  (match.url ?? match.httpHeader ?? match.tcp ?? match.udp ?? match.mqtt ?? match.kafka) !== undefined;

export function topicFits(filter: string, topic: string): boolean {
  if (filter === topic) return true;
  const [wanted, levels] = [filter.split('/'), topic.split('/')];
  if (topic.startsWith('$') && !filter.startsWith('$')) return false;
  const fixed = wanted.at(-1) === '#' ? wanted.slice(0, -1) : wanted;
  const isLongEnough = fixed === wanted ? levels.length === fixed.length : levels.length >= fixed.length;
  return isLongEnough && fixed.every((level, i) => level === '+' || level === levels[i]);
}

function comesFrom({ url, httpHeader, tcp, udp, mqtt, kafka }: Match, source: Source): boolean {
  switch (source.kind) {
    case 'http':
      if (url !== undefined && url !== source.url) return false;
      return httpHeader ? source.headers?.[httpHeader.name] === httpHeader.value : url !== undefined;
    case 'tcp':
      return tcp === source.port;
    case 'udp':
      return udp === source.port;
    case 'mqtt':
      return mqtt !== undefined && topicFits(mqtt, source.topic ?? '');
    case 'kafka':
      return kafka === source.topic;
    case 'file':
      return false;
  }
}

function candidateFor(dataset: Dataset, matches: readonly Match[]): Candidate {
  return matches.every(asksOfRecord) ? { dataset, conditions: matches } : { dataset };
}

/** In the order in which they are tried. None follows one that takes every record. */
export function candidates({ datasets }: Pick<Rules, 'datasets'>, source: Source): Candidate[] {
  if (source.dataset !== undefined) {
    const dataset = datasets.find(({ name }) => name === source.dataset);
    return dataset ? [{ dataset }] : [];
  }
  const isFile = source.kind === 'file';
  if (isFile && datasets.length === 1 && !datasets[0].matches.some(asksOfRecord)) return [{ dataset: datasets[0] }];
  const isInflux = source.precision !== undefined;
  const isOpen =
    isFile ||
    isInflux ||
    OPEN_URLS.includes(source.url ?? '') ||
    datasets.some(({ matches }) => matches.some((match) => comesFrom(match, source)));
  const found: Candidate[] = [];
  for (const dataset of isOpen ? datasets : []) {
    if (isInflux && dataset.format.kind !== 'influx') continue;
    const own = dataset.matches.filter((match) => {
      if (isFile) return datasets.length === 1 || asksOfRecord(match);
      return asksOfSource(match) ? comesFrom(match, source) : true;
    });
    // Influx clients and files name no dataset, so one that says nothing takes the measurement of its own name.
    const byName = (isInflux || isFile) && dataset.format.kind === 'influx' && dataset.matches.length === 0;
    if (own.length === 0 && !byName) continue;
    found.push(candidateFor(dataset, byName ? [{ measurement: dataset.name }] : own));
    if (found[found.length - 1].conditions === undefined) break;
  }
  return found;
}

/** Tells from a record's first bytes whether it meets a match. Undefined while too few have come. */
export type RecordTest = (bytes: Buffer, start: number) => boolean | undefined;

export function recordTest({ header, measurement }: Match): RecordTest {
  const name = measurement === undefined ? undefined : Buffer.from(measurement.replace(/[, ]/g, '\\$&'));
  return (bytes, start) => {
    const isHeaderMet = header === undefined || startsWith(bytes, start, header.bytes, header.bits);
    if (!isHeaderMet || name === undefined) return isHeaderMet;
    const isNamed = startsWith(bytes, start, name, 8 * name.length);
    const after = start + name.length;
    return isNamed && (after < bytes.length ? bytes[after] === COMMA || bytes[after] === SPACE : undefined);
  };
}

function startsWith(bytes: Buffer, start: number, wanted: Uint8Array, bits: number): boolean | undefined {
  for (let i = 0; i < wanted.length; i++) {
    if (start + i >= bytes.length) return undefined;
    if ((bytes[start + i] ^ wanted[i]) >> Math.max(0, 8 * i + 8 - bits) !== 0) return false;
  }
  return true;
}
