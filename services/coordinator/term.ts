import { setTimeout as sleep } from 'node:timers/promises';
import { parseDestination } from '../../connectors/destination.ts';
import { checkBrokers } from '../../connectors/shared/broker-url.ts';
import { IncompatibleSchemaError, type OpenWriter } from '../../connectors/sink.ts';
import { isFolder } from '../../connectors/store-url.ts';
import { discardStore, type PrepareOptions, prepareStore } from '../../connectors/stores.ts';
import type { Log } from '../../lib/base/log.ts';
import { SECOND_MS } from '../../lib/base/units.ts';
import { messageOf, UserError } from '../../lib/base/user-error.ts';
import { serveStore } from '../../lib/cluster/remote-store.ts';
import type { RuleSetSpec } from '../../lib/cluster/rule-set.ts';
import type { StoreInfo } from '../../lib/cluster/store.ts';
import type { Rules } from '../../lib/language/model.ts';
import { systemClock } from '../../lib/platform/clock.ts';
import { grpcNetwork } from '../../lib/platform/grpc-client.ts';
import { openMemberPort } from '../../lib/platform/grpc-server.ts';
import { type MemberSettings, securityOf } from '../../lib/platform/settings.ts';
import { openFolder } from '../../lib/platform/store/folder.ts';
import { Coordinator } from './coordinator.ts';
import { acceptOperator } from './operator-port.ts';
import { watchProblems } from './problem-watcher.ts';
import { RuleWatcher, type WatcherSettings } from './rule-watcher.ts';

const VALIDATE_TIMEOUT_MS = 5 * SECOND_MS;

export interface TermSettings extends MemberSettings, WatcherSettings {
  readonly listen: string;
  readonly port: number;
  readonly cluster: string;
  readonly operated?: boolean;
  readonly serveState?: boolean;
  readonly segments: number;
  readonly newCluster?: number;
}

export interface CoordinatorTerm {
  readonly coordinator: Coordinator;
  /** The port for members. */
  readonly port: number;
  close(): void;
}

/** Starts a coordinator, and opens its port for members. */
export async function startTerm(
  paths: readonly string[],
  settings: TermSettings,
  openWriter: OpenWriter,
  log: Log,
): Promise<CoordinatorTerm> {
  const security = securityOf(settings);
  const { cluster, segments, listen, newCluster } = settings;
  // A new cluster has nothing to keep running, so a destination that is down is better refused than waited for.
  let mustReach = newCluster !== undefined;
  const folder = servedFolder(settings);
  const port = await openMemberPort({
    host: listen,
    port: settings.port,
    security,
    insecure: !!settings.insecure,
    log,
  });
  const coordinator = new Coordinator(
    { clock: systemClock, network: grpcNetwork(security), log },
    {
      cluster,
      segments,
      operated: !!settings.operated,
      expectedNodes: newCluster,
      validate: (spec, rules) =>
        validate(
          settings.operated ? withoutFiles(spec) : spec,
          rules,
          `${cluster}/${spec.name}`,
          // A buffer is there for the times when the destination is down.
          mustReach && !spec.bufferBytes,
          openWriter,
          log,
        ),
      store: {
        served: folder !== undefined,
        discard: discardStore,
        prepare: (url, id, planned) =>
          prepare(
            url,
            id,
            { segments: planned ?? segments, resize: planned !== undefined, verify: mustReach },
            mustReach,
            log,
          ),
      },
    },
  );
  port.serve({
    Join: coordinator.join,
    ...(folder && {
      UseStore: serveStore(systemClock, (id) => (/^[\w-]+$/.test(id) ? openFolder(folder, id) : undefined)),
    }),
    ...(settings.operated && { Operate: acceptOperator(coordinator, systemClock) }),
  });
  if (!settings.operated) await new RuleWatcher(coordinator, paths, settings, log).start(mustReach);
  mustReach = false;
  const stopWatching = watchProblems(coordinator, log);
  return {
    coordinator,
    port: port.port,
    close() {
      stopWatching();
      coordinator.close();
      port.close();
    },
  };
}

function servedFolder({ serveState, state }: TermSettings): string | undefined {
  if (!serveState) return undefined;
  if (state === undefined || !isFolder(state)) throw new UserError('--serve-state needs a folder for --state');
  return state;
}

async function prepare(
  url: string,
  ruleSetId: string,
  options: PrepareOptions,
  mustReach: boolean,
  log: Log,
): Promise<StoreInfo | string> {
  try {
    const info = await prepareStore(url, ruleSetId, options);
    if (info.segments !== options.segments) {
      log.warn(`the store has ${info.segments} segments, and keeps them: --segments applies only to a new store`);
    }
    return info;
  } catch (error) {
    if (mustReach || error instanceof IncompatibleSchemaError) throw error;
    return messageOf(error);
  }
}

async function validate(
  spec: RuleSetSpec,
  rules: Rules,
  ruleSetId: string,
  mustReach: boolean,
  openWriter: OpenWriter,
  log: Log,
): Promise<string | undefined> {
  for (const warning of checkBrokers(spec.connections, rules)) log.warn(warning);
  const writer = openWriter(spec.connections, ruleSetId, log);
  const timeOut = async (): Promise<never> => {
    await sleep(VALIDATE_TIMEOUT_MS);
    throw new UserError(`the destination did not answer within ${VALIDATE_TIMEOUT_MS / SECOND_MS} s`);
  };
  try {
    await Promise.race([writer.prepare(rules.streams), timeOut()]);
    return undefined;
  } catch (error) {
    if (mustReach || error instanceof IncompatibleSchemaError) throw error;
    return messageOf(error);
  } finally {
    void writer.close();
  }
}

/** In Kubernetes, a file is on a volume that only the nodes have. Stdout takes the same rows. */
function withoutFiles(spec: RuleSetSpec): RuleSetSpec {
  const { destination, deadLetters } = spec.connections;
  const standIn = (url: string): string => (parseDestination(url).localPath === undefined ? url : 'stdout');
  const connections = {
    ...spec.connections,
    destination: standIn(destination),
    deadLetters: deadLetters && standIn(deadLetters),
  };
  return { ...spec, connections };
}
