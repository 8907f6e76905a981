import { remainingScript, wholeScript } from '../forwarder/postgres/script.ts';
import { compileRules } from '../lib/rules/compile.ts';
import { summariseDiagnostic } from '../lib/rules/diagnostic.ts';
import { readRuleFiles } from '../lib/runtime/rule-files.ts';
import { UserError } from '../lib/user-error.ts';

interface SqlSettings {
  readonly schema?: string;
  readonly user?: string;
  readonly to?: string;
}

export async function printSql(paths: readonly string[], { schema, user, to }: SqlSettings): Promise<void> {
  const { rules, diagnostics } = compileRules(readRuleFiles(paths));
  if (rules === undefined) {
    throw new UserError(summariseDiagnostic(diagnostics.filter(({ severity }) => severity === 'error')[0]));
  }
  const script = to === undefined ? wholeScript(rules.streams, schema, user) : await remainingScript(rules.streams, to);
  console.log(script.join('\n') || '-- Nothing is missing.');
}
