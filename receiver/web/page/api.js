// @ts-check
// The routes of docs/api.md, with the fields that the page reads.

/**
 * @typedef {number | null} Measure null where it is not known
 * @typedef {{name: string, title: string, about: string, length_s: Measure, options: string[]}} Scene
 * @typedef {{name: string, title: string, about: string}} Baseline
 * @typedef {{calls: string[], scenes: Scene[], baselines?: Baseline[], camera?: boolean}} Index
 * @typedef {Record<string, string | number | boolean>} Settings
 *
 * @typedef {object} Sender
 * @property {string} controller
 * @property {string} state
 * @property {string} reason
 * @property {string} [mode]
 * @property {number} qp
 * @property {boolean} unequal
 * @property {boolean} protects_alike
 * @property {string} rohc
 * @property {string} remote
 * @property {number} feedback_age_ms
 * @property {number} rtt_ms
 * @property {number} age_ms
 *
 * @typedef {object} Audio
 * @property {Measure} loss
 * @property {Measure} concealed_s
 * @property {Measure} concealed_share
 * @property {Measure} rate_kbps
 * @property {{mean: Measure}} offset_ms
 *
 * @typedef {object} Status
 * @property {'waiting' | 'active' | 'ended'} state
 * @property {Measure} [psnr_db]
 * @property {Measure} [psnr_estimate_db]
 * @property {Measure} [delay_ms]
 * @property {Measure} [picture_age_ms]
 * @property {Measure} [deadline_ms]
 * @property {Measure} [missing_frame_share]
 * @property {Measure} [clean_share]
 * @property {{before_repair: Measure, after_repair: Measure}} [loss]
 * @property {{total: Measure, video: Measure, parity: Measure, resent: Measure, headers: Measure,
 *             layers: Record<string, Measure>}} [rate_kbps]
 * @property {{snr_db: Measure, mean_snr_db: Measure, age_ms: number, subcarrier_snr_db: number[]}} [channel]
 * @property {{name: string, width: number, height: number, fps: number, codec?: string, b_pictures?: boolean}} [source]
 * @property {{first_frame: number}} [broadcast]
 * @property {Sender} [sender]
 * @property {Audio} [audio]
 *
 * @typedef {object} Summary
 * @property {number} frames
 * @property {{mean: Measure}} psnr
 * @property {{mean: Measure}} psnr_estimate
 * @property {{total: number}} freeze_ms
 * @property {Audio} [audio]
 * @property {{clean: number, damaged: number, concealed: number, repeated: number}} shown
 *
 * @typedef {object} Totals
 * @property {number} frames
 * @property {{clean: number}} shown
 * @property {{mean: Measure}} psnr
 * @property {{mean: Measure}} psnr_estimate
 * @property {{total: Measure}} freeze_ms
 * @property {{concealed_s: Measure}} audio
 *
 * @typedef {'absent' | 'received' | 'repaired' | 'partial' | 'lost'} Fate
 * @typedef {object} Frame
 * @property {number | null} temporal_level
 * @property {Fate} fate
 * @property {Fate} fate_s1
 * @property {Fate} fate_s2
 * @property {Fate} fate_fgs1
 * @property {Fate} fate_fgs2
 * @property {number} snr_layers
 * @property {boolean} snr_drift
 * @property {'clean' | 'damaged' | 'concealed' | 'repeated'} shown
 * @property {Measure} psnr_db
 * @property {Measure} psnr_estimate_db
 * @property {boolean} cpu_late
 *
 * @typedef {object} Report
 * @property {Status} status
 * @property {Summary} summary
 * @property {Totals} totals
 * @property {Baseline | null} baseline
 * @property {Record<string, Settings>} config
 * @property {{first: number, next: number, records: Frame[]}} frames
 * @property {(Scene & {time_s: number}) | null} scene
 */

const PATIENCE_MS = 15000;
const token = new URLSearchParams(location.search).get('token');

/**
 * @param {string} route
 * @param {Record<string, string>} [query]
 */
export function address(route, query = {}) {
  return `${route}?${new URLSearchParams(token ? { ...query, token } : query)}`;
}

/**
 * @param {string} url
 * @param {RequestInit} options
 */
async function request(url, options) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** @returns {Promise<Index>} */
export function getIndex() {
  return request(address('api'), {});
}

/**
 * @param {string} call
 * @param {number | null} since null for the latest frames
 * @returns {Promise<Report>}
 */
export function getReport(call, since) {
  return request(address('api/report', since === null ? { call } : { call, since: `${since}` }), {});
}

/**
 * @param {string} route
 * @param {object} body
 * @param {Record<string, string>} [query]
 */
export function post(route, body, query) {
  const headers = { 'Content-Type': 'application/json' };
  return request(address(route, query), { method: 'POST', headers, body: JSON.stringify(body) });
}
