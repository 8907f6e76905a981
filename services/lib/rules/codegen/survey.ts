import { js, Scope } from '../../code.ts';
import { attempt, type Diagnostic, warning } from '../diagnostic.ts';
import { type Cell, type ContextCode, rowCode } from '../generated.ts';
import type { Action } from './actions.ts';
import { Emitter, type Findings } from './emitter.ts';
import { type FilterSource, runFilter } from './filter.ts';

/** Every action that a filter can take. Its code is generated for nothing but this. */
export function surveyFilter(source: FilterSource, findings: Findings, diagnostics: Diagnostic[]): Action[] {
  const unused = js`unused`;
  const cell = (): Cell => ({ state: unused, first: unused, second: unused, box: unused, bytes: unused });
  const context = (index: number): ContextCode => {
    const { kind } = source.dataset.correlations[index];
    if (kind === 'history') return { kind, length: unused, cell };
    return kind === 'ewma' ? { kind, present: unused, value: unused } : { kind: 'record', present: unused, cell };
  };
  const host = { record: rowCode(unused), context, matched: () => unused, noClause: () => unused };

  const actions: Action[] = [];
  const emitter = new Emitter(new Scope(), source.functions, source.clauses[0].span, findings);
  attempt(diagnostics, () => {
    emitter.block(() =>
      runFilter(emitter, source, host, (_, read) => attempt(diagnostics, () => read((action) => actions.push(action)))),
    );
    for (const { span } of source.clauses) {
      const hint = 'an earlier clause takes every record, or no value of the field has the type or passes the guard';
      findings.suspect(warning('never_matches', span, 'this clause can never match', hint));
    }
  });
  return actions;
}
