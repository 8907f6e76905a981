/**
 * Generates an encoder and a decoder from a message's descriptor. Those of proto-loader build each message twice and
 * go through `Long` and `Buffer` for every field, which cost a node more than its rules did.
 */
import type { PackageDefinition } from '@grpc/proto-loader';
import { type Code, js, Scope } from '../base/code.ts';
import { type Allocator, Recent, WireReader, WireWriter } from './wire.ts';

export interface Codec<Message> {
  encode(message: Message, allocate?: Allocator): Buffer;
  /** The parts share the memory of the message's buffers. */
  encodeInParts(message: Message): Buffer[];
  decode(bytes: Buffer): Message;
}

interface FieldDescriptor {
  readonly name: string;
  readonly number: number;
  readonly label: string;
  readonly type: string;
  readonly typeName: string;
}

interface Descriptor {
  readonly field: readonly FieldDescriptor[];
  readonly value: readonly { readonly name: string; readonly number: number }[];
}

/** How one type goes on the wire. Its code may use `writer`, `reader`, and when writing, `item`. */
interface WireCoding {
  readonly wireType: number;
  readonly empty: Code;
  readonly write: Code;
  readonly read: Code;
}

const [VARINT, FIXED64, DELIMITED] = [0, 1, 2];
const writer = new WireWriter();

export function compileCodec<Message>(definitions: PackageDefinition, prefix: string, root: string): Codec<Message> {
  const scope = new Scope();
  const functions: Code[] = [];
  const compiled = new Map<string, readonly [encode: Code, decode: Code]>();
  const descriptorOf = (name: string): Descriptor => definitions[prefix + name].type as unknown as Descriptor;

  function kindOf({ type, typeName }: FieldDescriptor): WireCoding {
    switch (type) {
      case 'TYPE_UINT32':
      case 'TYPE_UINT64':
        return { wireType: VARINT, empty: js`0`, write: js`writer.varint(item)`, read: js`reader.varint()` };
      case 'TYPE_BOOL':
        return {
          wireType: VARINT,
          empty: js`false`,
          write: js`writer.varint(item ? 1 : 0)`,
          read: js`reader.varint() !== 0`,
        };
      case 'TYPE_DOUBLE':
        return { wireType: FIXED64, empty: js`0`, write: js`writer.double(item)`, read: js`reader.double()` };
      case 'TYPE_STRING':
        return {
          wireType: DELIMITED,
          empty: js`''`,
          write: js`writer.string(item)`,
          read: js`reader.string(${scope.value('recent', new Recent())})`,
        };
      case 'TYPE_BYTES':
        return {
          wireType: DELIMITED,
          empty: scope.value('noBytes', Buffer.alloc(0)),
          write: js`writer.bytes(item)`,
          read: js`reader.bytes()`,
        };
      case 'TYPE_ENUM': {
        const names: string[] = [];
        for (const { name, number } of descriptorOf(typeName).value) names[number] = name;
        const table = scope.value('names', names);
        return {
          wireType: VARINT,
          empty: js`${names[0]}`,
          write: js`writer.varint(${table}.indexOf(item))`,
          read: js`${table}[reader.varint()]`,
        };
      }
      case 'TYPE_MESSAGE': {
        const [encode, decode] = compile(typeName);
        return {
          wireType: DELIMITED,
          empty: js`undefined`,
          write: js`writer.begin(); ${encode}(item); writer.end()`,
          read: js`${decode}(reader, reader.end())`,
        };
      }
      default:
        throw new Error(`the protocol uses ${type}, which has no codec`);
    }
  }

  function fieldCode(
    field: FieldDescriptor,
    isOptional: boolean,
  ): Record<'declare' | 'write' | 'read' | 'entry', Code> {
    const { wireType, empty, write, read } = kindOf(field);
    const [local, value] = [scope.name(field.name), js`message[${field.name}]`];
    const [tag, packedTag] = [8 * field.number + wireType, 8 * field.number + DELIMITED];
    const entry = js`${field.name}: ${local},`;
    if (field.label !== 'LABEL_REPEATED') {
      const initial = isOptional ? js`undefined` : empty;
      return {
        entry,
        declare: js`let ${local} = ${initial};`,
        write: js`item = ${value}; if (item != null && item !== ${initial}) { writer.tag(${tag}); ${write}; }`,
        read: js`case ${tag}: ${local} = ${read}; break;`,
      };
    }
    const isPacked = wireType !== DELIMITED;
    return {
      entry,
      declare: js`const ${local} = [];`,
      write: isPacked
        ? js`
          if (${wireType === FIXED64} && ${value} instanceof Float64Array) writer.tag(${packedTag}).doubles(${value});
          else if (${value}?.length) { writer.tag(${packedTag}).begin(); for (item of ${value}) { writer.room(); ${write}; } writer.end(); }`
        : js`if (${value}) for (item of ${value}) { writer.tag(${tag}); ${write}; }`,
      read: js`
        case ${tag}: ${local}.push(${read}); break;
        ${isPacked ? js`case ${packedTag}: for (const last = reader.end(); reader.at < last; ) ${local}.push(${read}); break;` : js``}`,
    };
  }

  function compile(name: string): readonly [Code, Code] {
    const known = compiled.get(name);
    if (known) return known;
    const [encode, decode] = [scope.name(`encode${name}`), scope.name(`decode${name}`)];
    compiled.set(name, [encode, decode]);
    // proto-loader's own decoder leaves out exactly the fields that may be absent.
    const blank = (definitions[prefix + name] as { deserialize(bytes: Buffer): object }).deserialize(Buffer.alloc(0));
    const fields = descriptorOf(name).field.map((field) => fieldCode(field, !(field.name in blank)));
    functions.push(js`
      function ${encode}(message) { let item; ${fields.map((field) => field.write)} }
      function ${decode}(reader, end) {
        ${fields.map((field) => field.declare)}
        while (reader.at < end) {
          const tag = reader.varint();
          switch (tag) { ${fields.map((field) => field.read)} default: reader.skip(tag); }
        }
        if (reader.at > end) throw new RangeError(${`a ${name} runs past its end`});
        return { ${fields.map((field) => field.entry)} };
      }`);
    return [encode, decode];
  }

  const [encode, decode] = compile(root);
  return scope.run(js`
    const writer = ${scope.value('writer', writer)};
    ${functions}
    return {
      encode(message, allocate = Buffer.allocUnsafe) { writer.reset(); ${encode}(message); return writer.finish(allocate); },
      encodeInParts(message) { writer.reset(); ${encode}(message); return writer.finishInParts(); },
      decode: (bytes) => ${decode}(new ${scope.value('Reader', WireReader)}(bytes), bytes.length),
    };`);
}
