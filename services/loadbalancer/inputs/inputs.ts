import type { Log } from '../../lib/runtime/log.ts';
import type { Demand, Gateway, Inputs } from '../gateway.ts';
import { type HttpOptions, startHttp } from './http/http-port.ts';
import type { Input, Surroundings } from './input.ts';
import { KafkaInput } from './kafka/kafka-input.ts';
import { matched } from './matched.ts';
import { MqttInput } from './mqtt/mqtt-input.ts';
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
    for (const [key, { demand, start }] of wanted) {
      if (open.has(key)) open.get(key)?.follow?.(demand);
      else open.set(key, start());
    }
  }

  return {
    serve(demands) {
      http.serve(demands);
      if (!isClosed) keepOnly(new Map(demands.flatMap((demand) => [...inputsFor(demand, surroundings)])));
    },
    status: () => [http, ...open.values()].map((input) => input.meter.status()),
    get isStarting() {
      return [...open.values()].some((input) => input.meter.isStarting);
    },
    async close() {
      isClosed = true;
      await Promise.all([...closing, ...[http, ...open.values()].map((input) => input.close())]);
    },
  };
}

/** By a key that changes only if the input must be started again. */
type Wanted = Map<string, { readonly demand: Demand; start(): Input }>;

function inputsFor(demand: Demand, surroundings: Surroundings): Wanted {
  const { ruleSet, identity, rules, mqtt, kafka } = demand;
  const wanted: Wanted = new Map();
  const want = (key: readonly unknown[], start: () => Input): void => {
    wanted.set(JSON.stringify([ruleSet, ...key]), { demand, start });
  };
  for (const port of matched(rules, 'tcp')) want(['tcp', port], () => new TcpInput(surroundings, demand, port));
  for (const port of matched(rules, 'udp')) want(['udp', port], () => new UdpInput(surroundings, demand, port));
  if (mqtt && matched(rules, 'mqtt').length > 0) {
    want(['mqtt', identity, mqtt], () => new MqttInput(surroundings, demand, mqtt));
  }
  const topics = matched(rules, 'kafka');
  if (kafka && topics.length > 0) {
    want(['kafka', identity, kafka, topics], () => new KafkaInput(surroundings, demand, kafka));
  }
  return wanted;
}
