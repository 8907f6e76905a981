#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { VERSION } from '../lib/runtime/package.ts';
import { UserError } from '../lib/user-error.ts';
import { defineOperator } from './commands/operator.ts';
import { defineRoles } from './commands/roles.ts';
import { defineSql } from './commands/sql.ts';
import { defineStatus } from './commands/status.ts';
import { defineTap } from './commands/tap.ts';
import { defineUp } from './commands/up.ts';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

// A command's file only declares it, and imports the work when it runs, so that every command starts quickly.
const program = new Command('stdf')
  .description('Filter, aggregate and join telemetry between sensors and their database.')
  .version(VERSION)
  .showHelpAfterError('Add --help to see how it is used.')
  .exitOverride();

defineUp(program);
defineStatus(program);
defineTap(program);
defineSql(program);
defineRoles(program);
defineOperator(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : EXIT_USAGE);
  if (!(error instanceof UserError)) throw error;
  console.error(`stdf: ${error.message}`);
  process.exit(EXIT_FAILURE);
}
