/** Every bound in the product, with its unit in its name. docs/configuration.md lists those that users meet. */

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

// Rule files

export const MAX_RULE_FILE_BYTES = 256 * KIB;

// Evaluating a rule on one record

export const MAX_STEPS_PER_RECORD = 1_000_000;

// Records

export const MAX_RECORD_BYTES = MIB;

// State

export const DEFAULT_KEY_EXPIRY_MS = 30 * DAY_MS;
export const DEFAULT_MAX_FUTURE_MS = DAY_MS;
export const DEFAULT_SEGMENT_STATE_BYTES = 4 * MIB;

// Inputs

/** Applies to a request's body as sent, and again once it is unzipped. */
export const MAX_REQUEST_BYTES = 64 * MIB;

// Destinations

export const MAX_WRITE_BYTES = 4 * MIB;

// The admin port

export const MAX_TAP_SAMPLES_PER_SECOND = 100;

// The cluster

export const DEFAULT_SEGMENTS = 128;
