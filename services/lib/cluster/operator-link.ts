import { gunzipSync, gzipSync } from 'node:zlib';
import { TICK_MS } from '../limits.ts';
import { systemClock } from '../runtime/clock.ts';
import { grpcNetwork } from '../runtime/grpc-client.ts';
import type { Log } from '../runtime/log.ts';
import type { MemberSecurity } from '../runtime/security.ts';
import { Dialler } from './dialler.ts';
import type { RuleSetWish } from './rule-set.ts';
import type { ClusterStatus } from './status.ts';
import { every } from './world.ts';

export interface OperatorLinkOptions {
  readonly address: string;
  readonly security: MemberSecurity;
  readonly log: Log;
  onStatus(status: ClusterStatus): void;
}

export interface OperatorLink {
  /** All of them: one that is left out is dropped with its state. The list is sent again to a new coordinator. */
  setRuleSets(ruleSets: readonly RuleSetWish[]): void;
  close(): void;
}

export function connectOperator({ address, security, log, onStatus }: OperatorLinkOptions): OperatorLink {
  let ruleSets: Buffer | undefined;
  let complaint = '';
  const network = grpcNetwork(security);
  const dialler: Dialler<'Operate'> = new Dialler({ clock: systemClock, network, log }, 'Operate', address, {
    dialled: () => dialler.send({ ruleSets }),
    message: ({ status }) => {
      complaint = '';
      onStatus(JSON.parse(gunzipSync(status).toString()));
    },
    lost: (reason) => {
      if (reason !== complaint) log.warn(`cannot reach the coordinator at ${address} (${reason}); still trying`);
      complaint = reason;
    },
  });
  const stopTicking = every(systemClock, TICK_MS, () => dialler.tick());
  return {
    setRuleSets(wishes) {
      const packed = gzipSync(JSON.stringify(wishes));
      if (ruleSets?.equals(packed)) return;
      ruleSets = packed;
      dialler.send({ ruleSets });
    },
    close() {
      stopTicking();
      dialler.close();
    },
  };
}
