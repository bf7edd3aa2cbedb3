// @ts-check
// A column for each recent frame: what became of each of its layers, and what was shown.
import { addToLegend, colour, rootFont } from './dom.js';

/** @typedef {import('./api.js').Frame} Frame */
/** @typedef {'received' | 'repaired' | 'concealed' | 'lost' | 'not sent'} Outcome */

const KEPT_FRAMES = 120;
const EXTRA_LAYERS = /** @type {const} */ ([
  ['S1', 'fate_s1'], ['S2', 'fate_s2'], ['FGS1', 'fate_fgs1'], ['FGS2', 'fate_fgs2'],
]);

/** @type {Record<string, string>} MPEG-4 has first partitions and texture in these rows. */
const PARTITION_LABELS = { T0: 'DC, MV', S1: 'Texture' };

/** @type {Record<Outcome, string>} */
const COLOURS = {
  received: colour('good'),
  repaired: colour('repaired'),
  concealed: colour('concealed'),
  lost: colour('lost'),
  'not sent': colour('line'),
};

/**
 * @param {Frame} frame
 * @returns {Outcome}
 */
function baseOutcome({ fate, shown }) {
  if (fate === 'received' || fate === 'repaired') return fate;
  if (fate === 'absent') return 'not sent';
  return shown === 'repeated' ? 'lost' : 'concealed';
}

/**
 * @param {Frame} frame
 * @returns {Outcome}
 */
function shownOutcome({ fate, shown, snr_drift: drifts }) {
  if (shown === 'repeated') return fate === 'absent' ? 'not sent' : 'lost';
  return shown === 'clean' && !drifts ? 'received' : 'concealed';
}

/**
 * A frame of which nothing came has no known level, and so fills every level's row.
 * @param {Frame[]} frames
 * @returns {{label: string, outcome: (frame: Frame) => Outcome | null}[]}
 */
function rowsFor(frames) {
  const levels = 1 + Math.max(0, ...frames.map((frame) => frame.temporal_level ?? 0));
  const base = Array.from({ length: levels }, (_, level) => ({
    label: `T${level}`,
    outcome: (/** @type {Frame} */ frame) =>
      (frame.temporal_level ?? level) === level ? baseOutcome(frame) : null,
  }));
  const predicted = frames.some((frame) => frame.snr_layers > 0);
  const extra = EXTRA_LAYERS.filter(([, field]) => frames.some((frame) => frame[field] !== 'absent'))
    .map(([label, field]) => ({
      label: predicted ? label.replace('FGS', 'SNR') : label,
      outcome: (/** @type {Frame} */ { [field]: fate }) =>
        fate === 'absent' ? null : fate === 'partial' ? 'concealed' : fate,
    }));
  return [...extra.reverse(), ...base.reverse(), { label: 'Shown', outcome: shownOutcome }];
}

export class Strip {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {HTMLElement} legend
   */
  constructor(canvas, legend) {
    this.canvas = canvas;
    /** @type {Frame[]} */
    this.frames = [];
    for (const [label, shade] of Object.entries(COLOURS)) addToLegend(legend, label, shade);
  }

  /**
   * @param {Frame[]} frames
   * @param {string} [codec]
   */
  add(frames, codec) {
    this.frames = this.frames.concat(frames).slice(-KEPT_FRAMES);
    const { canvas } = this;
    const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
    const height = (canvas.height = Math.round(canvas.clientHeight * devicePixelRatio));
    const pen = canvas.getContext('2d');
    if (!pen) return;
    const font = rootFont();
    const rows = rowsFor(this.frames);
    const rowHeight = height / rows.length;
    const labels = codec === 'mpeg4' ? PARTITION_LABELS : {};
    const left = (codec === 'mpeg4' ? 3.5 : 3) * font.size * devicePixelRatio;
    const step = (width - left) / KEPT_FRAMES;
    const dim = colour('dim');
    pen.font = `${Math.min(0.75 * font.size * devicePixelRatio, rowHeight)}px ${font.family}`;
    pen.textBaseline = 'middle';
    rows.forEach((row, y) => {
      pen.fillStyle = dim;
      pen.fillText(labels[row.label] ?? row.label, 0, (y + 0.5) * rowHeight);
      this.frames.forEach((frame, i) => {
        const outcome = row.outcome(frame);
        if (!outcome) return;
        pen.fillStyle = COLOURS[outcome];
        const x = width - (this.frames.length - i) * step;
        pen.fillRect(x, y * rowHeight, 0.8 * step, rowHeight - 2 * devicePixelRatio);
      });
    });
  }
}
