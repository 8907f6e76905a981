/** The product's main bounds, each with its unit in its name. docs/configuration.md leads to those that users meet. */

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

// Rule files

export const MAX_RULE_FILE_BYTES = 256 * KIB;
/** In one file. What macros produce counts too. */
export const MAX_RULE_TOKENS = 200_000;
/** Brackets and operators in one expression, macros within macros, and helper functions that call one another. */
export const MAX_RULE_NESTING = 100;
/** Of one filter or decode fun, with every helper and fun written out where it is called. */
export const MAX_EXPANDED_EXPRESSIONS = 200_000;
/** They share one frame of the stack. */
export const MAX_GENERATED_VARIABLES = 30_000;
/** Of one binary. Each character of a text in it is a segment. */
export const MAX_SEGMENTS = 4096;
/** Of all files together: a few seconds. */
export const MAX_COMPILE_EFFORT = 20_000_000;
export const MAX_EXPANDED_DEPTH = 250;
export const MAX_ARGUMENTS = 255;
export const MAX_ATOM_LENGTH = 255;
/** Datasets, streams and fields become PostgreSQL names, which it would cut short beyond this. */
export const MAX_NAME_BYTES = 63;
export const MAX_FIELDS_PER_DATASET = 1000;
/** The length of a `history`, and the `keep` of a join. */
export const MAX_REMEMBERED_RECORDS = 100_000;
export const DEFAULT_JOIN_KEEP = 1000;
export const DEFAULT_JOIN_WAIT_MS = MINUTE_MS;
export const MAX_DURATION_MS = 36_500 * DAY_MS;
/** How many sliding windows may overlap. */
export const MAX_WINDOW_STEPS = 10_000;
export const MAX_DIAGNOSTICS = 100;

// Evaluating a rule on one record

export const MAX_STEPS_PER_RECORD = 1_000_000;
export const MAX_BYTES_PER_RECORD = 64 * MIB;
/** Of calls through funs, and of values that are compared or output. */
export const MAX_CALL_DEPTH = 200;

// Records

export const MAX_RECORD_BYTES = MIB;
export const MAX_JSON_DEPTH = 128;
/** Deeper than this within a JSON record, a line that starts a value with no indent starts the next record. */
export const MAX_UNINDENTED_DEPTH = 16;
/** A quote that is still open after this many lines is taken for a mistake. */
export const MAX_QUOTED_LINES = 1000;
/** So is one in a record that has more values with line breaks than this. */
export const MAX_MULTILINE_VALUES = 16;
/** Titles and notes above a CSV header. */
export const MAX_LINES_ABOVE_HEADER = 50;
export const MAX_CSV_HEADER_BYTES = 64 * KIB;
/** What a dead letter keeps of a record that is too long. */
export const OVERSIZE_SAMPLE_BYTES = 4 * KIB;

// State

export const DEFAULT_KEY_EXPIRY_MS = 30 * DAY_MS;
export const DEFAULT_MAX_FUTURE_MS = DAY_MS;
export const MIN_DEFAULT_IDLE_MS = 5 * MINUTE_MS;
export const DEFAULT_SEGMENT_STATE_BYTES = 4 * MIB;
/** The highest state limit of one partition. */
export const MAX_STATE_BYTES = 1024 * MIB;
/** Known keys may grow to four times the state limit, but within these bounds. */
export const MIN_STATE_CEILING_BYTES = 16 * MIB;
export const MAX_STATE_CEILING_BYTES = 1536 * MIB;
export const MAX_HEAP_BYTES = 4096 * MIB;
export const MAX_KEY_BYTES = 4 * KIB;
/** Only keys that were made to collide come near this. */
export const MAX_KEYS_PER_BUCKET = 64;
/** A pane is a window, or the step of a sliding one. */
export const MAX_OPEN_PANES_PER_KEY = 20_000;
/** Past these, a key's oldest record stops waiting for its join. The second holds near the state limit. */
export const MAX_WAITING_PER_KEY = 10_000;
export const MAX_WAITING_PER_KEY_WHEN_CROWDED = 16;
export const MAX_RECENT_DEAD_LETTERS = 20;
export const MAX_RECENT_DEAD_LETTER_BYTES = 256;
/** Further reasons that a rule makes up as it runs are counted as `other`. */
export const MAX_DROP_REASONS = 100;

// Inputs

/** Applies to a request's body as sent, and again once it is unzipped. */
export const MAX_REQUEST_BYTES = 64 * MIB;
/** Of all the bodies that are being read, being unzipped or waiting for room. */
export const MAX_HELD_REQUEST_BYTES = 256 * MIB;
export const MAX_HEADER_BYTES = 16 * KIB;
export const MAX_IDEMPOTENCY_KEY_LENGTH = 256;
/** On each HTTP or TCP port. */
export const MAX_INPUT_CONNECTIONS = 4096;
/** For a TLS handshake, and for a request's headers. */
export const MAX_GREETING_MS = 10 * SECOND_MS;
export const MAX_UPLOAD_MS = 2 * MINUTE_MS;
/** Longer than the 60 s of common proxies, which must be the ones to close. */
export const HTTP_IDLE_MS = 75 * SECOND_MS;
/** A larger request, or one that takes longer to come, moves its connection from the express lane to `node:http`. */
export const MAX_EXPRESS_BYTES = MAX_HEADER_BYTES;
export const EXPRESS_PATIENCE_MS = SECOND_MS;
export const TCP_IDLE_MS = HOUR_MS;
export const TCP_KEEPALIVE_MS = MINUTE_MS;
/** A request waits this long for room before it is refused. */
export const ROOM_WAIT_MS = SECOND_MS;
/** A request that was taken gets a 503 if it is not safe by then. Influx clients give up after 5 s. */
export const ANSWER_MS = 10 * SECOND_MS;
export const INFLUX_ANSWER_MS = 4 * SECOND_MS;
export const ANSWER_MS_PER_MIB = SECOND_MS;
/** A port that is closing reads each TCP connection until it has been quiet for the first, and at most the second. */
export const CLOSING_QUIET_MS = 250;
export const CLOSING_GRACE_MS = 5 * SECOND_MS;
/** Asked of the system, which may grant less. */
export const UDP_BUFFER_BYTES = 8 * MIB;
/** Of one port's datagrams that were read in a burst and are not yet passed on. */
export const UDP_BACKLOG_BYTES = 16 * MIB;
export const REOPEN_INPUT_MS = SECOND_MS;
export const INPUT_WARNING_EVERY_MS = 10 * SECOND_MS;
export const BROKER_CONNECT_MS = 5 * SECOND_MS;
export const MQTT_KEEPALIVE_MS = 15 * SECOND_MS;
/** How long an MQTT 5 broker keeps messages for us while we are away. */
export const MQTT_SESSION_MS = 7 * DAY_MS;
export const MAX_MQTT_IN_FLIGHT = 16_384;
/** A new subscriber gives the last one this long to acknowledge what it has taken. */
export const MQTT_HANDOVER_MS = 500;
/** Messages are acknowledged together: once none has come for the first, and at most after the second. */
export const MQTT_QUIET_MS = 3;
export const MQTT_BATCH_MS = 100;
/** The least that brokers allow by default. A dead loadbalancer's partitions wait this long. */
export const KAFKA_SESSION_MS = 6 * SECOND_MS;
export const KAFKA_HEARTBEAT_MS = SECOND_MS;
export const KAFKA_COMMIT_MS = SECOND_MS;
export const KAFKA_FETCH_BYTES = MIB;
export const KAFKA_FETCH_WAIT_MS = 500;
/** How soon new topics and partitions are noticed. */
export const KAFKA_TOPICS_MS = 5 * SECOND_MS;

// Destinations

/** How long `stdf run --to` waits out an outage. */
export const BACKFILL_PATIENCE_MS = MINUTE_MS;
export const MAX_WRITE_BYTES = 4 * MIB;
export const MIN_WRITE_RETRY_MS = 50;
export const MAX_WRITE_RETRY_MS = 2 * SECOND_MS;
export const DESTINATION_CONNECT_MS = 4 * SECOND_MS;
/** A destination that owes an answer for this long is taken to be down. */
export const DESTINATION_SILENCE_MS = 30 * SECOND_MS;
/** How much of a destination's own words is kept. */
export const MAX_ANSWER_CHARACTERS = 500;
/** A dead letter that is itself refused is tried once more with this much of the row. */
export const SHORT_DEAD_LETTER_BYTES = 256;
/** How long a frozen forwarder's transaction can hold up its successor. */
export const POSTGRES_LOCK_WAIT_MS = 300;
export const MAX_HTTP_REQUESTS_AT_ONCE = 16;
export const MAX_INFLUX_REQUEST_ROWS = 5000;
/** Unless the broker states its own limit. */
export const MAX_MQTT_MESSAGES_AT_ONCE = 20;
export const MQTT_BATCH_ROWS = 1000;
/** Well under the megabyte that a broker takes by default. */
export const KAFKA_BATCH_BYTES = 512 * KIB;
/** Each closed connection holds a local port for a minute. */
export const MIN_TCP_CONNECTION_GAP_MS = 20;

// The admin port

export const MAX_TAP_SAMPLES_PER_SECOND = 100;
export const MAX_TAPS = 16;
/** A tap skips samples while its reader is this far behind. */
export const MAX_TAP_BACKLOG_BYTES = MIB;
export const TAP_HEARTBEAT_MS = 2 * SECOND_MS;
/** These two also hold for a node's and the operator's metrics port. */
export const MAX_ADMIN_CONNECTIONS = 256;
export const ADMIN_REQUEST_MS = 10 * SECOND_MS;
/** Missing members and missing data are no problem this soon after the coordinator's start. */
export const PROBLEM_GRACE_MS = 6 * SECOND_MS;
export const PROBLEM_LOOK_MS = 500;
/** A problem is logged once it has lasted this long. */
export const PROBLEM_PERSISTS_MS = 2 * SECOND_MS;

// The report of `stdf run`

/** Keys of one dataset that are plotted, and fields of each. */
export const MAX_REPORT_KEYS = 12;
export const MAX_REPORT_FIELDS = 32;
/** Of one verdict, such as `dropped: spike`, shared among a dataset's keys. Further verdicts are sampled together. */
export const MAX_REPORT_READINGS = 24_000;
export const MAX_REPORT_VERDICTS = 8;

// The Kubernetes operator

export const API_REQUEST_MS = 5 * SECOND_MS;
/** A watch is renewed this often, so that one which has hung is noticed. */
export const API_WATCH_MS = 20 * SECOND_MS;
export const MIN_RECONCILE_RETRY_MS = 100;
export const MAX_RECONCILE_RETRY_MS = 30 * SECOND_MS;
export const MAX_RELIST_MS = 3 * SECOND_MS;
/** A standby takes over a Lease that has not changed for this long. The leader gives up earlier. */
export const LEASE_MS = 15 * SECOND_MS;
export const LEASE_RENEW_DEADLINE_MS = 10 * SECOND_MS;
export const LEASE_RETRY_MS = 2 * SECOND_MS;
/** The coordinator's last word is not acted on after the first, and status tells of its silence after the second. */
export const COORDINATOR_STALE_MS = 2 * SECOND_MS;
export const COORDINATOR_AWAITED_MS = 15 * SECOND_MS;
export const FIGURES_INTERVAL_MS = 15 * SECOND_MS;
export const MAX_CONDITION_CHARACTERS = 1000;

// The cluster

export const DEFAULT_SEGMENTS = 128;
/** Members report, and count each other's silence, at this pace. */
export const TICK_MS = 250;
export const HEARTBEAT_TICKS = 2;
/** The coordinator gives a silent member up. */
export const DEAD_SILENT_TICKS = 7;
/** A member tells the coordinator that a node does not answer it. Longer than a dead node takes to be noticed. */
export const UNREACHABLE_SILENT_TICKS = 9;
export const REDIAL_SILENT_TICKS = 12;
export const FORGET_SILENT_TICKS = 40;
export const MIN_REDIAL_MS = 20;
export const MAX_REDIAL_MS = 500;
export const REPORT_DELAY_MS = 2;
export const RATE_HORIZON_MS = SECOND_MS;
/** How long the coordinator waits for members that may hold state, before it does without them. */
export const LOST_AFTER_MS = 5 * SECOND_MS;
/** How long a drain waits for loadbalancers. */
export const MAX_DRAIN_MS = 10 * SECOND_MS;
/** A forwarder that has not run for this long may have been replaced. */
export const FORWARDER_LEASE_MS = 1250;
export const MAX_MOVING_SEGMENTS = 16;

/** The size at which a message between members is cut, and the size past which one is refused. */
export const MESSAGE_BYTES = MIB;
export const MAX_MESSAGE_BYTES = 512 * MIB;
export const MAX_MEMBER_CONNECTIONS = 4096;
export const CHUNK_BYTES = 256 * KIB;
/** A loadbalancer pushes back while this much of one rule set's input is unacknowledged. */
export const WINDOW_BYTES = 8 * MIB;
/** A peer's log that is shorter than this is never replaced by a snapshot. */
export const MIN_LOG_BYTES = 8 * KIB;

/** What one segment remembers in order to count repeats once. */
export const IDEMPOTENCY_KEY_MS = 10 * MINUTE_MS;
export const MAX_IDEMPOTENCY_KEYS = 4096;
export const MAX_REMEMBERED_LOGS = 16_384;
export const MAX_REMEMBERED_SENDERS = 1024;
