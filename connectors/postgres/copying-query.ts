import pg from 'pg';

/** The driver's type definitions leave these out. */
interface CopyingConnection extends pg.Connection {
  sendCopyFromChunk(data: Buffer): void;
  endCopyFrom(): void;
}

/** A query of several statements, any number of which may be `COPY FROM STDIN`. */
export class CopyingQuery extends pg.Query {
  readonly #inputs: Buffer[];

  constructor(text: string, inputs: readonly Buffer[], done: (error: Error | undefined) => void) {
    super(text, done);
    this.#inputs = [...inputs];
  }

  /** The driver calls this when the server is ready for the data of the next COPY. */
  handleCopyInResponse(connection: CopyingConnection): void {
    connection.stream.cork();
    connection.sendCopyFromChunk(this.#inputs.shift() as Buffer);
    connection.endCopyFrom();
    connection.stream.uncork();
  }
}
