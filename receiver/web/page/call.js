// @ts-check
// One call's card: its picture, scores, strip of frames and controller.
import { address, getReport } from './api.js';
import { append, figure, find, fromTemplate, setText } from './dom.js';
import { Strip } from './strip.js';

/** @typedef {import('./api.js').Report} Report */

/** @type {Record<string, string>} */
const TITLES = { adaptive: 'Adaptive call', call: 'Received video' };
const ABOUT_OPTIMAL = 'Chooses its rate, radio mode and protection for each frame, from what its receiver reports.';

/**
 * A state that is not listed is added while the controller is in it.
 * @type {Record<string, string[]>}
 */
const STATES = {
  optimal: ['starting', 'steady', 'congested', 'outage', 'recovering'],
  fsm: ['state 1', 'state 2', 'state 3', 'state 4', 'state 5'],
  fuzzy: ['falling', 'holding', 'rising'],
  gcc: ['probe', 'increase', 'hold', 'decrease', 'window full'],
  fixed: ['steady'],
};

const VERDICT_FRAMES = 20;
const VISIBLE_FLAW_DB = 30;
const STALE_MS = 1000;
const SILENT_SENDER_MS = 2500;

/**
 * @param {import('./api.js').Status} status
 * @param {import('./api.js').Frame[]} frames the latest
 * @returns {[text: string, kind: string]}
 */
function verdict(status, frames) {
  if (status.state !== 'active') return [status.state === 'ended' ? 'Call ended' : 'Waiting for a sender', ''];
  if (!frames.length) return ['Starting', ''];
  const share = (/** @type {(frame: import('./api.js').Frame) => boolean} */ test) =>
    frames.filter(test).length / frames.length;
  if (share((frame) => frame.shown === 'repeated') > 0.9) return ['Frozen', 'bad'];
  if (share((frame) => frame.cpu_late) > 0.5) return ['CPU overloaded', 'poor'];
  const flawed = share((frame) => frame.shown !== 'clean' && frame.fate !== 'absent'
    && (frame.psnr_db ?? frame.psnr_estimate_db ?? 0) < VISIBLE_FLAW_DB);
  return flawed > 0.5 ? ['Breaking up', 'bad'] : flawed > 0.15 ? ['Glitches', 'poor'] : ['Clear', 'good'];
}

/**
 * @param {HTMLElement} label
 * @param {import('./api.js').Status} status
 * @param {import('./api.js').Frame[]} frames
 */
export function showVerdict(label, status, frames) {
  const [text, kind] = verdict(status, frames.slice(-VERDICT_FRAMES));
  setText(label, text);
  label.className = `verdict ${kind}`;
}

export class Call {
  /** @param {string} name */
  constructor(name) {
    this.name = name;
    this.card = find('#calls').appendChild(fromTemplate('#call-template'));
    this.card.id = `call-${name}`;
    this.picture = /** @type {HTMLImageElement} */ (find('img', this.card));
    this.strip = new Strip(find('.strip', this.card), find('.legend', this.card));
    /** @type {number | null} the index of the next frame */
    this.since = null;
    this.picture.addEventListener('error', () => this.pause());
  }

  /**
   * @param {string} selector
   * @param {string} text
   */
  write(selector, text) {
    setText(find(selector, this.card), text);
  }

  /** Lets go of the stream, since a browser has only a few connections for all its tabs. */
  pause() {
    this.picture.removeAttribute('src');
    this.since = null;
  }

  /** @returns {Promise<Report>} */
  async refresh() {
    const report = await getReport(this.name, this.since);
    if (!this.picture.hasAttribute('src'))
      this.picture.src = address('api/video.mjpeg', { call: this.name, at: `${Date.now()}` });
    if (this.since === null) this.strip.frames = [];
    this.since = report.frames.next;
    this.strip.add(report.frames.records, report.status.source?.codec);
    showVerdict(find('.verdict', this.card), report.status, this.strip.frames);
    this.showTitle(report);
    this.showScores(report);
    this.showSound(report);
    this.showSender(report);
    return report;
  }

  /** @param {Report} report */
  showTitle({ baseline, status }) {
    const own = status.sender?.controller === 'optimal' ? ABOUT_OPTIMAL : '';
    const { title, about } = this.name === 'fixed' && baseline ? baseline : { title: TITLES[this.name] ?? this.name, about: own };
    this.write('.name', title);
    this.write('.about', about);
    find('.about', this.card).hidden = !baseline;
  }

  /** @param {Report} report */
  showScores({ status, summary, totals }) {
    const measured = summary.psnr.mean !== null;
    this.write('.now-label', measured ? 'PSNR now' : 'PSNR estimate');
    this.write('.now', figure(measured ? status.psnr_db : status.psnr_estimate_db, 1, ' dB'));
    this.write('.mean', figure(totals.psnr.mean ?? totals.psnr_estimate.mean, 1, ' dB'));
    this.write('.intact', figure((100 * totals.shown.clean) / totals.frames, 0, '%'));
    this.write('.frozen', figure((totals.freeze_ms.total ?? NaN) / 1000, 1, ' s'));
    this.write('.deadline', figure(status.deadline_ms, 0, ' ms'));
  }

  /** @param {Report} report */
  showSound({ status: { audio: now }, summary: { audio: all }, totals }) {
    find('.sound', this.card).hidden = !all;
    if (!all) return;
    this.write('.sound', [
      `Sound ${figure(now?.rate_kbps, 0, ' kb/s')}`,
      `loss ${figure(100 * (now?.loss ?? NaN), 0, '%')}`,
      `concealed for ${figure(totals.audio.concealed_s, 2, ' s')}`,
      `offset ${figure(now?.offset_ms.mean, 0, ' ms')}`,
    ].join(' · '));
  }

  /** @param {Report} report */
  showSender({ status: { sender, rate_kbps: rate }, config }) {
    if (!sender) return;
    const mode = config.mac['rate-control'] === 'minstrel' ? 'by Minstrel' : sender.mode;
    const radio = sender.mode ? ` · radio mode ${mode}` : '';
    this.write('.setting', `${figure(rate?.video, 0, ' kb/s')} · QP ${sender.qp}${radio}`);
    this.write('.reason', sender.reason && `Last move of the ${sender.controller} controller: ${sender.reason}`);

    const silent = sender.age_ms > SILENT_SENDER_MS;
    this.write('.feedback', silent ? `Sender silent for ${figure(sender.age_ms / 1000, 0, ' s')}`
      : `Feedback ${sender.feedback_age_ms} ms old`);
    find('.feedback', this.card).classList.toggle('stale', silent || sender.feedback_age_ms > STALE_MS);

    const list = find('.states', this.card);
    const place = `${sender.controller}: ${sender.state}`;
    if (list.dataset.place === place) return;
    list.dataset.place = place;
    list.replaceChildren();
    for (const state of new Set([...(STATES[sender.controller] ?? []), sender.state])) {
      if (state) append(list, 'li', state).ariaCurrent = state === sender.state ? 'true' : null;
    }
  }
}
