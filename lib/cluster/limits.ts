import { KIB, MIB, MINUTE_MS, SECOND_MS } from '../base/units.ts';

// The admin port

export const MAX_TAP_SAMPLES_PER_SECOND = 100;
/** Missing members and missing data are no problem this soon after the coordinator's start. */
export const PROBLEM_GRACE_MS = 6 * SECOND_MS;
export const PROBLEM_LOOK_MS = 500;
/** A problem is logged once it has lasted this long. */
export const PROBLEM_PERSISTS_MS = 2 * SECOND_MS;
/** Members send heartbeats, and count each other's silence, at this interval. */
export const TICK_MS = 250;
export const HEARTBEAT_TICKS = 2;
/** After this many ticks without a heartbeat, the coordinator treats a member as dead. */
export const DEAD_SILENT_TICKS = 7;
/**
 * After this many ticks without a reply, a member reports a node as unreachable. It is above `DEAD_SILENT_TICKS`, so
 * that a node which has died is failed over and not quarantined.
 */
export const UNREACHABLE_SILENT_TICKS = 9;
export const REDIAL_SILENT_TICKS = 12;
/**
 * An address that has fallen silent may be about to lead to a standby. Until the silence is this long, each new
 * connection gets only a short time, so that little is spent waiting on the process that hangs.
 */
export const FAILOVER_SILENT_TICKS = 40;
export const FAILOVER_CONNECT_MS = 750;
export const FORGET_SILENT_TICKS = 40;
export const MIN_REDIAL_MS = 20;
export const MAX_REDIAL_MS = 500;
export const HEARTBEAT_DELAY_MS = 2;
export const RATE_HORIZON_MS = SECOND_MS;
/** How long the coordinator waits for members that may hold state, before it does without them. */
export const LOST_AFTER_MS = 5 * SECOND_MS;
/** How long a drain waits for loadbalancers. */
export const MAX_DRAIN_MS = 10 * SECOND_MS;
/**
 * The forwarder's lease. A forwarder whose process was paused for longer than this may have been replaced, and its
 * successor may have written the blocks that it still holds. It therefore discards them and closes its streams, and
 * owners send whatever is unwritten to the current forwarder. The lease must be shorter than the silence after which
 * the coordinator replaces a node (`DEAD_SILENT_TICKS`), so that a pause long enough for that is always noticed.
 */
export const FORWARDER_LEASE_MS = 1250;
export const MAX_MOVING_SEGMENTS = 16;
/**
 * While data flows, a plan starts moving only this share of the segments, and the next plan waits. Moves at full speed
 * take all of the nodes' time, and a request then waits for the whole series of them.
 */
export const MOVED_SHARE_PER_PLAN = 1 / 32;
export const MOVE_PAUSE_MS = 120;
/**
 * While data flows, a node is in the plan for this long before segments move to it. Meanwhile it compiles the rules and
 * the others connect to it, and if it hangs as it starts, no request waits for it. A segment that has no replica or
 * whose node is leaving cannot wait, and a long series of joins holds moves up only for `MAX_JOIN_WAIT_MS`.
 */
export const JOIN_NOTICE_MS = SECOND_MS;
export const MAX_JOIN_WAIT_MS = 5 * SECOND_MS;
/**
 * Taking or restoring a snapshot stops a node. Once a segment is larger than this, nodes may be silent for a second more
 * for each such amount. Otherwise the segment would make one owner after another look dead.
 */
export const COPIED_BYTES_PER_SECOND = 32 * MIB;
/** How long a silent node may keep its connection, and so how long a segment that only it holds waits for it. */
export const MAX_HOLDER_SILENCE_MS = MINUTE_MS;

/** How long a node works before it reads its sockets and sends its heartbeats. */
export const TURN_MS = 20;
/** A log entry ends once it has this much output. */
export const MAX_BLOCK_BYTES = MIB;
/** With this much unwritten output in memory, a node stops all segments but those that have very little. */
export const MAX_UNWRITTEN_BYTES = 32 * MIB;
export const MIN_SEGMENT_UNWRITTEN_BYTES = 64 * KIB;

/** The size at which a message between members is cut, and the size past which one is refused. */
export const MESSAGE_BYTES = MIB;
export const MAX_MESSAGE_BYTES = 512 * MIB;
export const SNAPSHOT_PIECE_BYTES = 16 * MIB;
export const MAX_MEMBER_CONNECTIONS = 4096;
export const CHUNK_BYTES = 256 * KIB;
/** A chunk is suspected of ending processes once this many owners have died with it. */
export const SUSPECT_CHUNK_DEATHS = 2;
/** A span of such a chunk becomes a dead letter once this many more have died while applying nothing else. */
export const MAX_SPAN_ATTEMPTS = 2;
/** A loadbalancer pushes back while this much of one rule set's input is unacknowledged. */
export const WINDOW_BYTES = 8 * MIB;
/** A replica's log that is shorter than this is never replaced by a snapshot. */
export const MIN_LOG_BYTES = 8 * KIB;

/** What one segment remembers in order to count repeats once. */
export const IDEMPOTENCY_KEY_MS = 10 * MINUTE_MS;
export const MAX_IDEMPOTENCY_KEYS = 131_072;
/** Senders are held back above this rate, so it takes more than a minute to replace all of a segment's keys. */
export const MAX_IDEMPOTENCY_KEYS_PER_SECOND = 2000;
export const MAX_REMEMBERED_LOGS = 16_384;
export const MAX_REMEMBERED_SENDERS = 1024;

export const MIN_WRITE_RETRY_MS = 50;
export const MAX_WRITE_RETRY_MS = 2 * SECOND_MS;

/** How often the coordinator looks whether the database user has been given the store's tables. */
export const REFUSED_STORE_RETRY_MS = 30 * SECOND_MS;
/** The size at which a write to the store is cut. */
export const MAX_STORE_WRITE_BYTES = 4 * MIB;
/** With `--buffer`, a node that has this much unwritten output in memory moves further output to the store. */
export const SPILL_ABOVE_BYTES = 8 * MIB;
/** How long a store that the coordinator serves may be silent, before a node tries again on a new stream. */
export const REMOTE_STORE_SILENCE_MS = 30 * SECOND_MS;
/** A call to any store that has taken this many ticks is reported as a problem. */
export const STORE_OVERDUE_TICKS = 120;
