// @ts-check
// The demo's two broadcasts: a row of pictures for each, and a column for each receiver's place.
// The pictures come as one stream, since a browser allows only six connections.
import { address, getReport } from './api.js';
import { showVerdict } from './call.js';
import { figure, find, fromTemplate, setText } from './dom.js';
import { Strip } from './strip.js';

/** @typedef {import('./api.js').Report} Report */

export const PLACES = ['near', 'middle', 'far'];
export const SENDERS = ['layered', 'single'];
/** @type {Record<string, string>} */
const TITLES = { layered: 'Layered', single: 'Single layer' };
const KEPT_FRAMES = 20;

/** The gain is the mean over this long, so that it follows a switch but not each fade. */
const GAIN_MS = 5000;

/** @param {Report} report */
function psnrNow({ status }) {
  return (status.state === 'active' ? status.psnr_db ?? status.psnr_estimate_db : null) ?? NaN;
}

class Tile {
  /**
   * @param {HTMLElement} parent
   * @param {string} sender
   * @param {string} place
   */
  constructor(parent, sender, place) {
    this.name = `${sender}-${place}`;
    this.element = parent.appendChild(fromTemplate('#tile-template'));
    this.element.id = `call-${this.name}`;
    this.element.classList.add(sender);
    find('.name', this.element).textContent = `${TITLES[sender]}, ${place}`;
    /** @type {number | null} the index of the next frame */
    this.since = null;
    /** @type {import('./api.js').Frame[]} */
    this.frames = [];
  }

  async refresh() {
    const report = await getReport(this.name, this.since);
    const { status, summary, totals, frames } = report;
    this.since = frames.next;
    this.frames = this.frames.concat(frames.records).slice(-KEPT_FRAMES);
    showVerdict(find('.verdict', this.element), status, this.frames);
    const estimated = summary.psnr.mean === null;
    setText(find('.now', this.element), figure(psnrNow(report), 1, estimated ? ' dB est.' : ' dB'));
    setText(find('.detail', this.element), `${figure(status.rate_kbps?.video, 0, ' kb/s')} · mean ${
      figure(totals.psnr.mean ?? totals.psnr_estimate.mean, 1, ' dB')}`);
    return report;
  }
}

/** What the layers give or cost one place, and which of them reach it. */
class Column {
  /**
   * @param {HTMLElement} parent
   * @param {string} place
   */
  constructor(parent, place) {
    this.place = place;
    this.element = parent.appendChild(fromTemplate('#place-template'));
    this.element.id = `place-${place}`;
    this.strip = new Strip(find('.strip', this.element), find('.legend', this.element));
    /** @type {{time_ms: number, gain_db: number}[]} */
    this.gains = [];
  }

  /**
   * @param {Report} layered
   * @param {Report} single
   */
  show(layered, single) {
    const time_ms = performance.now();
    this.gains = [...this.gains, { time_ms, gain_db: psnrNow(layered) - psnrNow(single) }]
      .filter((one) => one.time_ms > time_ms - GAIN_MS && Number.isFinite(one.gain_db));
    const gain_db = this.gains.reduce((sum, one) => sum + one.gain_db, 0) / this.gains.length;
    const snr = figure(Number(layered.config.link['snr-db']), 0, ' dB');
    setText(find('h3', this.element), `${this.place[0].toUpperCase()}${this.place.slice(1)}, SNR ${snr}`);
    setText(find('.gain', this.element), `${gain_db >= 0 ? '+' : ''}${figure(gain_db, 1, ' dB')}`);
    this.strip.add(layered.frames.records, layered.status.source?.codec);
  }
}

export class Audience {
  constructor() {
    const card = find('#calls').appendChild(fromTemplate('#audience-template'));
    this.picture = /** @type {HTMLImageElement} */ (find('img', card));
    this.picture.addEventListener('error', () => this.pause());
    this.tiles = SENDERS.flatMap((sender) => PLACES.map((place) => new Tile(find('.tiles', card), sender, place)));
    this.columns = PLACES.map((place) => new Column(find('.places', card), place));
  }

  pause() {
    this.picture.removeAttribute('src');
    this.tiles.forEach((tile) => (tile.since = null));
    this.columns.forEach((column) => (column.strip.frames = []));
  }

  /** @returns {Promise<Report[]>} in the order of the tiles */
  async refresh() {
    const reports = await Promise.all(this.tiles.map((tile) => tile.refresh()));
    if (!this.picture.hasAttribute('src')) this.picture.src = address('api/mosaic.mjpeg', { at: `${Date.now()}` });
    this.columns.forEach((column, i) => column.show(reports[i], reports[i + PLACES.length]));
    return reports;
  }
}
