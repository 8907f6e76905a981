import type { Log } from '../../lib/runtime/log.ts';
import type { Demand, Gateway, Inputs } from '../gateway.ts';
import { type HttpOptions, startHttp } from './http/http-port.ts';
import type { Input, Surroundings } from './input.ts';
import { TcpInput } from './tcp-input.ts';
import { UdpInput } from './udp-input.ts';

export type InputOptions = HttpOptions & Pick<Surroundings, 'host' | 'tls'>;

/** Opens the HTTP port, or throws a `UserError`. The other inputs come and go with the rules. */
export async function startInputs(gateway: Gateway, options: InputOptions, log: Log): Promise<Inputs> {
  const surroundings = { gateway, host: options.host, tls: options.tls, log };
  const http = await startHttp(surroundings, options);
  const open = new Map<string, Input>();
  const closing = new Set<Promise<void>>();
  let isClosed = false;

  function keepOnly(wanted: Wanted): void {
    for (const [key, input] of open) {
      if (wanted.has(key)) continue;
      open.delete(key);
      const closed = input.close().finally(() => closing.delete(closed));
      closing.add(closed);
    }
    for (const [key, start] of wanted) if (!open.has(key)) open.set(key, start());
  }

  return {
    serve(demands) {
      if (!isClosed) keepOnly(new Map(demands.flatMap((demand) => [...inputsFor(demand, surroundings)])));
    },
    status: () => [http, ...open.values()].map((input) => input.meter.status()),
    async close() {
      isClosed = true;
      await Promise.all([...closing, ...[http, ...open.values()].map((input) => input.close())]);
    },
  };
}

/** How to start each input, by a key that changes only if it must be started again. */
type Wanted = Map<string, () => Input>;

function inputsFor({ ruleSet, rules }: Demand, surroundings: Surroundings): Wanted {
  const wanted: Wanted = new Map();
  const want = (key: readonly unknown[], start: () => Input): void => {
    wanted.set(JSON.stringify([ruleSet, ...key]), start);
  };
  for (const { tcp, udp } of rules.datasets.flatMap((dataset) => dataset.matches)) {
    if (tcp !== undefined) want(['tcp', tcp], () => new TcpInput(surroundings, ruleSet, tcp));
    if (udp !== undefined) want(['udp', udp], () => new UdpInput(surroundings, ruleSet, udp));
  }
  return wanted;
}
