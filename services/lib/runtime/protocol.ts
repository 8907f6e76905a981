import { join } from 'node:path';
import {
  loadSync,
  type MessageTypeDefinition,
  type MethodDefinition,
  type ServiceDefinition,
} from '@grpc/proto-loader';
import type { Call, Calls } from '../cluster/world.ts';
import { PACKAGE_ROOT } from './package.ts';

const definitions = loadSync(
  ['control', 'data', 'snapshot'].map((name) => `stdf/v1/${name}.proto`),
  { includeDirs: [join(PACKAGE_ROOT, 'proto')], longs: Number, enums: String, defaults: true },
);

const methods = {
  ...(definitions['stdf.v1.Coordinator'] as ServiceDefinition),
  ...(definitions['stdf.v1.Node'] as ServiceDefinition),
};

export interface Codec<Message> {
  encode(message: Message): Buffer;
  decode(bytes: Buffer): Message;
}

export interface Method<Name extends Call> {
  readonly path: string;
  readonly request: Codec<Calls[Name]['request']>;
  readonly reply: Codec<Calls[Name]['reply']>;
}

export function methodOf<Name extends Call>(call: Name): Method<Name> {
  const method = methods[call] as unknown as MethodDefinition<Calls[Name]['request'], Calls[Name]['reply']>;
  return {
    path: method.path,
    request: { encode: method.requestSerialize, decode: method.requestDeserialize },
    reply: { encode: method.responseSerialize, decode: method.responseDeserialize },
  };
}

export function codecOf<Message>(name: string): Codec<Message> {
  const type = definitions[`stdf.v1.${name}`] as unknown as MessageTypeDefinition<Message, Message>;
  return { encode: type.serialize, decode: type.deserialize };
}
