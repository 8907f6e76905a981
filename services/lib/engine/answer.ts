import { type Code, joinCode, js, type Scope } from '../code.ts';
import { inPieces } from '../code-pieces.ts';
import type { Problem } from '../formats/context.ts';
import { causeOfError } from '../formats/decode/reading.ts';
import { Row } from '../formats/row.ts';
import { formatTime } from '../formats/time/calendar.ts';
import { MAX_OPEN_PANES_PER_KEY } from '../limits.ts';
import type { Aggregation, Cell, FilterHost, RowCode } from '../rules/generated.ts';
import type { Stream } from '../rules/model.ts';
import { describeCellCode, describeContextCode, describeEntriesCode } from './describe.ts';
import type { Archive } from './parts/archive.ts';
import { Join } from './parts/join.ts';
import type { Frame, Recall } from './parts/part.ts';
import { LATE, NO_ROOM, type Windows } from './parts/windows.ts';
import type { Station } from './station.ts';
import type { Table } from './table.ts';
import { KEPT, PASSED_NOT_KEPT } from './tallies.ts';

const NO_CLAUSE: Problem = { reason: 'no_clause', message: 'no clause of the filter matches the record' };

/** A row whose arrays are constants of the generated code, so that V8 knows their addresses and lengths. */
export function constantRow(scope: Scope, row: Row): RowCode {
  return {
    cells: scope.value('cells', row.cells),
    numbers: scope.value('numbers', row.numbers),
    boxes: scope.value('boxes', row.boxes),
    bytes: js`${scope.value('row', row)}.bytes`,
  };
}

/**
 * Generates an `Answer` for the record in `row`: it reads the correlations, runs the filter, remembers the record and
 * counts its outcome.
 */
export function answerCode(scope: Scope, station: Station, row: Row): Code {
  const { dataset, table, tallies } = station;
  const frame: Frame = { scope, dataset, record: constantRow(scope, row) };
  const recalls = new Map<number, Recall>();
  const recall = (index: number): Recall => {
    if (!recalls.has(index)) recalls.set(index, (table as Table).sources[index].recall(frame));
    return recalls.get(index) as Recall;
  };
  const pieces = new Map<Code, readonly Code[]>();
  const apart = (statements: readonly Code[]): Code => {
    const name = scope.name('clauses');
    pieces.set(name, statements);
    return js`${name}(store, slot)`;
  };
  const filter = dataset.filter.generate({ ...filterHost(frame, station, row, recall), apart });
  const report = station.isObserved ? reportCode(frame, station, row, recall) : js``;
  const counts = scope.value('counts', tallies.numbers);
  const prepare = js`
    const heap = store.heap;
    ${recalls.size > 0 ? js`const floats = heap.floats, ints = heap.ints, bytes = heap.bytes;` : js``}
    ${[...recalls.values()].map(({ prepare }) => prepare)}`;
  const answer = js`function answer(store, slot, data, start, end, context) {
    ${prepare}
    ${pieces.size === 0 ? js`let` : js``} kept = false, passed = false, cause = undefined;
    try { ${filter} } catch (error) { cause = ${scope.value('causeOf', causeOfError)}(error); }
    ${report}
    ${table === undefined ? js`` : rememberCode(frame, table)}
    if (cause !== undefined) ${scope.value('station', station)}.bury(cause, data, start, end, context);
    else if (kept) ${counts}[${KEPT}]++;
    else if (passed) ${counts}[${PASSED_NOT_KEPT}]++;
  }`;
  if (pieces.size === 0) return answer;
  // Functions that are made once are optimised for the constants they use, so they share the outcome and no more.
  const functions = [...pieces].map(([name, body]) => js`const ${name} = (store, slot) => { ${prepare} ${body} };`);
  return js`(() => { let kept, passed, cause; ${functions} return ${answer}; })()`;
}

function filterHost(
  frame: Frame,
  station: Station,
  recordRow: Row,
  recall: (index: number) => Recall,
): Omit<FilterHost, 'apart'> {
  const { scope, record } = frame;
  const { tallies, outputs } = station;
  const counts = scope.value('counts', tallies.numbers);
  const traced = (code: (trace: Code) => Code): Code =>
    station.isObserved ? code(scope.value('trace', station.trace)) : js``;
  const rows = new Map<string, Row>();
  const rowOf = (stream: Stream): Row => {
    if (!rows.has(stream.name)) rows.set(stream.name, new Row(stream.columns.length));
    return rows.get(stream.name) as Row;
  };
  return {
    scope,
    record,
    streams: outputs.layout.streams,
    context: (index) => recall(index).context,
    matched: (clause) =>
      js`${counts}[${tallies.clausePlace(clause)}]++; ${traced((trace) => js`${trace}.clause = ${clause};`)}`,
    noClause: () => js`cause = ${scope.value('noClause', NO_CLAUSE)};`,
    drop(reason) {
      const place =
        typeof reason === 'string'
          ? tallies.dropPlace(reason)
          : js`${scope.value('tallies', tallies)}.dropPlace(${reason})`;
      return js`${counts}[${place}]++; ${traced((trace) => js`${trace}.dropReason = ${reason};`)}`;
    },
    rowFor: (stream) => constantRow(scope, rowOf(stream)),
    output(stream, filled, kept) {
      const row = scope.value('row', filled === record ? recordRow : rowOf(stream));
      const describe = (trace: Code): Code =>
        js`${trace}.output(${scope.value('stream', stream)}, ${row}, ${kept}, ${scope.value('row', recordRow)});`;
      return js`
        ${scope.value('write', outputs.writerFor(stream.name).write)}(${row});
        ${kept ? js`kept` : js`passed`} = true; ${traced(describe)}`;
    },
    aggregate(aggregation, values) {
      const windows = station.table?.windows.find((each) => each.aggregation.stream === aggregation.stream) as Windows;
      const eventMs = js`${record.numbers}[${2 * frame.dataset.time}]`;
      const refuse = (why: Code): Code =>
        js`cause ??= ${scope.value('causeOf', causeOfRefusal)}(${why}, ${aggregation.stream}, ${eventMs});`;
      const describe = (trace: Code): Code =>
        js`${trace}.aggregate(${scope.value('aggregation', aggregation)}, ${describeValues(scope, station, aggregation, values)});`;
      return js`${windows.add(frame, values, refuse)} passed = true; ${traced(describe)}`;
    },
  };
}

function describeValues(
  scope: Scope,
  { outputs }: Station,
  { stream, aggregates }: Aggregation,
  values: readonly (Cell | undefined)[],
): Code {
  const { columns } = outputs.writerFor(stream).stream;
  const described = values.map((value, i) => {
    const column = columns.find(({ name }) => name === aggregates[i].name);
    return value === undefined || column === undefined ? js`undefined` : describeCellCode(scope, column.type, value);
  });
  return js`[${joinCode(described, js`, `)}]`;
}

/** It runs before the record is remembered, while the context is still what the filter saw. */
function reportCode(frame: Frame, station: Station, row: Row, recall: (index: number) => Recall): Code {
  const { scope, dataset } = frame;
  const entries = dataset.correlations.map((correlation, index) => {
    const source = station.table?.sources[index];
    const of = source instanceof Join ? source.other.dataset : dataset;
    return [correlation.name, describeContextCode(scope, correlation, of, recall(index).context)] as const;
  });
  return js`${scope.value('trace', station.trace)}.report(
    ${scope.value('row', row)},
    cause !== undefined ? 'dead' : kept ? 'kept' : passed ? 'passed' : 'dropped',
    cause?.reason,
    cause?.message,
    () => ${describeEntriesCode(scope, entries)});`;
}

function rememberCode(frame: Frame, table: Table): Code {
  const memories = table.memories.map((memory) => js`if (${wanted(memory)}) { ${memory.remember(frame)} }`);
  const archives = table.archives.filter((archive) => !isFilledOnArrival(table, archive));
  return js`${inPieces(memories)} ${archiveCode(frame, table, archives)}`;
}

/** Lets other datasets join a record while it waits itself, so that two may wait for each other. */
export function arrivalCode(frame: Frame, table: Table): Code {
  const archives = table.archives.filter((archive) => isFilledOnArrival(table, archive));
  return archiveCode(frame, table, archives);
}

function isFilledOnArrival(table: Table, archive: Archive): boolean {
  const joinsItself = table.sources.some((source) => source instanceof Join && source.archive === archive);
  return table.waiting !== undefined && !archive.keptOnly && !joinsItself;
}

function archiveCode(frame: Frame, table: Table, archives: readonly Archive[]): Code {
  if (archives.length === 0) return js``;
  return js`${archives.map((archive) => archive.remember(frame, wanted(archive)))} ${table.waiters?.notify(frame) ?? js``}`;
}

function wanted({ keptOnly }: { readonly keptOnly: boolean }): Code {
  return keptOnly ? js`kept` : js`true`;
}

function causeOfRefusal(why: number, stream: string, eventMs: number): Problem {
  if (why === LATE)
    return { reason: 'late', message: `${stream}: the window for ${formatTime(eventMs)} is already over` };
  if (why === NO_ROOM) {
    const message = `${stream}: the key has too many open windows (at most ${MAX_OPEN_PANES_PER_KEY}, fewer when state is far past its limit)`;
    return { reason: 'limit', message };
  }
  return { reason: 'rule_error', message: `${stream}: a sum would leave the range of 64-bit integers` };
}
