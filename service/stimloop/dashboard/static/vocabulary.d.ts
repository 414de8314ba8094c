// The server writes `vocabulary.js` from its own tables.

export const SETTINGS: string[];
export const SUFFIXES: [suffix: string, unit: string][];
export const LIMITS: Record<string, [label: string, unit: string | null]>;
export const TRACE_FAULTS: Record<string, string>;
