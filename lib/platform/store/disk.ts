import * as fs from 'node:fs';
import { join } from 'node:path';
import { lengthOf } from '../../base/bytes.ts';

/**
 * The folder store's only access to files, so that the simulation can supply a disk that loses power. Paths are
 * relative to the store. Only `sync` waits for the device: the other calls reach no further than the page cache.
 */
export interface Disk {
  list(folder: string): string[];
  /** Gives fewer bytes if the file ends sooner. */
  read(path: string, offset?: number, length?: number): Buffer;
  /** Makes an empty file. Returns false if the file exists. */
  create(path: string): boolean;
  write(path: string, offset: number, parts: readonly Buffer[]): void;
  rename(from: string, to: string): void;
  /** Does nothing if the file is missing. */
  remove(path: string): void;
  /** Makes a file's content, or a folder's list of names, survive a power cut. */
  sync(path: string, done: (error?: Error) => void): void;
}

/** The store holds raw readings, so other users of the machine may not read it. */
const FILE_MODE = 0o660;

export function hasCode(error: unknown, code: string): boolean {
  return (error as NodeJS.ErrnoException).code === code;
}

export function systemDisk(root: string): Disk {
  function withFile<Result>(path: string, flags: string, use: (file: number) => Result): Result {
    const file = fs.openSync(join(root, path), flags, FILE_MODE);
    try {
      return use(file);
    } finally {
      fs.closeSync(file);
    }
  }

  /** Each step in the thread pool waits for a turn of a busy event loop, so only the sync itself goes there. */
  function sync(path: string, done: (error?: Error) => void): void {
    try {
      const file = fs.openSync(join(root, path), 'r');
      fs.fdatasync(file, (error) => {
        closeLater(file);
        done(error ?? undefined);
      });
    } catch (error) {
      process.nextTick(done, error);
    }
  }

  /** Freeing a file's blocks can wait for the device. It happens at the last close, so that is left to another thread. */
  function remove(path: string): void {
    let file: number | undefined;
    try {
      file = fs.openSync(join(root, path), 'r');
    } catch {
      // If the cause is not that the file is missing, removing it may still work.
    }
    try {
      fs.rmSync(join(root, path), { force: true });
    } finally {
      if (file !== undefined) closeLater(file);
    }
  }

  return {
    list: (folder) => fs.readdirSync(join(root, folder)),
    read: (path, offset = 0, length = Number.POSITIVE_INFINITY) =>
      withFile(path, 'r', (file) => {
        const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, fs.fstatSync(file).size - offset)));
        return bytes.subarray(0, fs.readSync(file, bytes, 0, bytes.length, offset));
      }),
    create(path) {
      try {
        return withFile(path, 'wx', () => true);
      } catch (error) {
        if (hasCode(error, 'EEXIST')) return false;
        throw error;
      }
    },
    write: (path, offset, parts) => withFile(path, 'r+', (file) => writeAll(file, offset, parts)),
    rename: (from, to) => fs.renameSync(join(root, from), join(root, to)),
    remove,
    sync,
  };
}

/** For a file that was opened only for reading, so that a failure loses nothing. */
function closeLater(file: number): void {
  fs.close(file, () => {});
}

function writeAll(file: number, offset: number, parts: readonly Buffer[]): void {
  let written = fs.writevSync(file, parts, offset);
  if (written === lengthOf(parts)) return;
  // A disk that fills up first gives a short write. Only the next write says why.
  const bytes = Buffer.concat(parts);
  while (written < bytes.length) written += fs.writeSync(file, bytes, written, undefined, offset + written);
}
