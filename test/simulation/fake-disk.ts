import type { Disk } from '../../lib/platform/store/disk.ts';
import type { Rng } from '../support/rng.ts';
import type { FakeProcess, Universe } from './fake-environment.ts';

interface Write {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** Writes of this size or less reach the device whole or not at all. */
const SECTOR_BYTES = 512;

class FakeFile {
  content: Buffer = Buffer.alloc(0);
  synced: Buffer = Buffer.alloc(0);
  unsynced: Write[] = [];
}

function written(content: Buffer, { offset, bytes }: Write): Buffer {
  const result = Buffer.alloc(Math.max(content.length, offset + bytes.length));
  content.copy(result);
  bytes.copy(result, offset);
  return result;
}

const failure = (code: string) => Object.assign(new Error(code), { code });

/** A file system that all processes share. In a power cut, whatever was not synced may be lost, kept or torn. */
export class FakeDisk {
  fullUntilMs = 0;
  /** No sync ends before this time. */
  hangsUntilMs = 0;
  /** Makes `sync` report success without doing anything, to show that the simulation notices. */
  ignoresSync = false;
  readonly #universe: Universe;
  readonly #rng: Rng;
  #files = new Map<string, FakeFile>();
  /** The names as they were when their folder was last synced. */
  #syncedNames = new Map<string, FakeFile>();

  constructor(universe: Universe, rng: Rng) {
    this.#universe = universe;
    this.#rng = rng;
  }

  get bytes(): number {
    return [...this.#files.values()].reduce((total, { content }) => total + content.length, 0);
  }

  cutPower(): void {
    const survivors = new Map<string, FakeFile>();
    for (const path of new Set([...this.#syncedNames.keys(), ...this.#files.keys()])) {
      const file = (this.#rng.chance(0.5) ? this.#files : this.#syncedNames).get(path);
      if (file) survivors.set(path, file);
    }
    for (const file of new Set(survivors.values())) {
      for (const { offset, bytes } of file.unsynced.splice(0)) {
        if (this.#rng.chance(0.4)) continue;
        const isTorn = (offset > 0 || bytes.length > SECTOR_BYTES) && this.#rng.chance(0.5);
        const kept = isTorn ? bytes.subarray(0, this.#rng.between(0, bytes.length)) : bytes;
        file.synced = written(file.synced, { offset, bytes: kept });
      }
      file.content = file.synced;
    }
    this.#files = survivors;
    this.#syncedNames = new Map(survivors);
  }

  mount(process: FakeProcess): Disk {
    const { timeline } = this.#universe;
    const isFull = () => timeline.nowMs < this.fullUntilMs;
    const open = (path: string) => {
      if (!this.#files.has(path)) throw failure('ENOENT');
      return this.#files.get(path);
    };
    return {
      list: (folder) =>
        [...this.#files.keys()].filter((path) => path.startsWith(folder)).map((path) => path.slice(folder.length + 1)),
      read: (path, offset = 0, length = Infinity) => Buffer.from(open(path).content.subarray(offset, offset + length)),
      create: (path) => {
        if (this.#files.has(path)) return false;
        if (isFull() && this.#rng.chance(0.5)) throw failure('ENOSPC');
        this.#files.set(path, new FakeFile());
        return true;
      },
      write: (path, offset, parts) => {
        const file = open(path);
        const whole = Buffer.concat(parts);
        const fails = isFull() && offset + whole.length > file.content.length;
        const write = { offset, bytes: fails ? whole.subarray(0, this.#rng.between(0, whole.length)) : whole };
        file.content = written(file.content, write);
        file.unsynced.push(write);
        if (fails) throw failure('ENOSPC');
      },
      rename: (from, to) => {
        this.#files.set(to, open(from));
        this.#files.delete(from);
      },
      remove: (path) => void this.#files.delete(path),
      sync: (path, done) => {
        timeline.at(Math.max(timeline.nowMs, this.hangsUntilMs) + this.#rng.between(1, 8), () => {
          if (process.isAlive && !this.ignoresSync) this.#sync(path);
          process.run(() => done());
        });
      },
    };
  }

  #sync(path: string): void {
    const file = this.#files.get(path);
    if (file) {
      file.synced = file.content;
      file.unsynced = [];
      return;
    }
    const isInFolder = (name: string) => name.startsWith(`${path}/`);
    for (const name of this.#syncedNames.keys()) if (isInFolder(name)) this.#syncedNames.delete(name);
    for (const [name, each] of this.#files) if (isInFolder(name)) this.#syncedNames.set(name, each);
  }
}
