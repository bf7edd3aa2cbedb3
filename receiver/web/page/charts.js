// @ts-check
// The charts, drawn by Chart.js 3.
import { addToLegend, append, colour, find, fromTemplate, rootFont } from './dom.js';

/** @typedef {import('./api.js').Status} Status */
/**
 * @typedef {object} Series
 * @property {string} label
 * @property {string} shade
 * @property {(status: Status) => import('./api.js').Measure | undefined} value
 * @property {number} [call] the first by default
 * @property {'dashed' | 'dotted' | 'stacked'} [style]
 */

const SPAN_S = 30;
const STALE_CHANNEL_MS = 1000;
const LAYER_SHADES = {
  key: '#d5fff4', t0: '#35d6b0', t1: '#1fa98c', t2: '#17806f', t3: '#115c55',
  s1: '#8f7bff', s2: '#6452cc', fgs1: '#e88bff', fgs2: '#a85cc0',
  i_dc: '#d5fff4', p_motion: '#35d6b0', i_ac: '#8f7bff', p_texture: '#6452cc',
};

/** @type {any} Debian's package has no types */
const Chart = /** @type {any} */ (window).Chart;

/**
 * @param {string} title
 * @param {object[]} datasets
 * @param {object} x
 * @param {object} y
 */
function addChart(title, datasets, x, y) {
  const card = find('#charts').appendChild(fromTemplate('#chart-template'));
  find('h3', card).textContent = find('canvas', card).ariaLabel = title;
  const grid = { color: colour('line'), drawBorder: false, drawTicks: false };
  const chart = new Chart(find('canvas', card), {
    type: 'line',
    data: { datasets },
    options: {
      animation: false,
      events: [],
      parsing: false,
      normalized: true,
      maintainAspectRatio: false,
      elements: { point: { radius: 0 }, line: { borderJoinStyle: 'round' } },
      plugins: { legend: { display: false }, tooltip: { enabled: false } },
      scales: {
        x: { type: 'linear', grid: { ...grid, display: false }, ...x },
        y: { grid, ticks: { maxTicksLimit: 5, padding: 6 }, ...y },
      },
    },
  });
  return { chart, legend: find('.legend', card) };
}

/**
 * An axis that holds still, so that a fall looks like one.
 * @param {number} min
 * @param {number} max
 */
export function decibels(min, max) {
  return { min, max, ticks: { stepSize: 10, includeBounds: false, autoSkip: true, padding: 6 } };
}

/** The last half minute of some measures. One that has had no value is left out of the legend. */
export class Timeline {
  /**
   * @param {string} title
   * @param {Series[]} series
   * @param {object} range of the y axis
   */
  constructor(title, series, range) {
    this.series = series;
    /** @type {{time_s: number, values: number[]}[]} */
    this.samples = [];
    const datasets = series.map(({ shade, style }, i) => ({
      data: [],
      borderColor: shade,
      backgroundColor: shade,
      borderWidth: style === 'stacked' ? 0 : rootFont().size / (style ? 10 : 6.5),
      borderDash: style === 'dashed' ? [6, 3] : style === 'dotted' ? [1.5, 3] : [],
      fill: style === 'stacked' && 'origin',
      order: style === 'stacked' ? 1 + i : 0,
    }));
    const callback = (/** @type {number} */ time) => (time ? `${time} s` : 'now');
    const x = { min: -SPAN_S, max: 0, ticks: { stepSize: 10, maxRotation: 0, align: 'inner', callback } };
    const { chart, legend } = addChart(title, datasets, x, range);
    this.chart = chart;
    this.labels = series.map(({ label, shade, style }) => {
      const item = addToLegend(legend, label, shade);
      if (style) item.classList.add(style);
      return item;
    });
  }

  /**
   * @param {number} time_s
   * @param {Status[]} statuses
   */
  add(time_s, statuses) {
    const values = this.series.map(({ call = 0, value }) =>
      (statuses[call].state === 'active' ? value(statuses[call]) : null) ?? NaN);
    // Chart.js fills the wrong area where a line starts outside the axes.
    this.samples = this.samples.filter((sample) => sample.time_s > time_s - SPAN_S);
    this.samples.push({ time_s, values });
  }

  /** @param {number} now_s */
  draw(now_s) {
    const heights = this.samples.map(() => 0);
    this.series.forEach(({ label, style }, i) => {
      const stacked = style === 'stacked';
      const used = this.samples.some(({ values }) => (stacked ? values[i] > 0 : !Number.isNaN(values[i])));
      this.labels[i].hidden = !used || !label;
      this.chart.data.datasets[i].data = !used ? [] : this.samples.map(({ time_s, values }, k) => ({
        x: time_s - now_s,
        y: stacked ? (heights[k] += values[i] || 0) : values[i],
      }));
    });
    this.chart.update();
  }
}

/** @param {Status} status */
function freshChannel({ channel }) {
  return channel && channel.age_ms < STALE_CHANNEL_MS ? channel : null;
}

/** The channel's present response across the band. */
class Spectrum {
  constructor() {
    const shade = colour('repaired');
    const dataset = { data: [], borderColor: shade, backgroundColor: `${shade}44`, borderWidth: 2, fill: 'start' };
    const x = { min: 1, max: 48, ticks: { stepSize: 12, maxRotation: 0 } };
    this.chart = addChart('SNR by subcarrier, dB', [dataset], x, decibels(-10, 40)).chart;
    /** @type {number[]} */
    this.snr_db = [];
  }

  /**
   * @param {number} _time_s
   * @param {Status[]} statuses
   */
  add(_time_s, statuses) {
    this.snr_db = freshChannel(statuses[0])?.subcarrier_snr_db ?? [];
  }

  draw() {
    this.chart.data.datasets[0].data = this.snr_db.map((y, i) => ({ x: i + 1, y }));
    this.chart.update();
  }
}

/** @param {import('./api.js').Measure | undefined} share */
function percent(share) {
  return 100 * (share ?? NaN);
}

/**
 * @typedef {object} Side
 * @property {string} label
 * @property {number} call the one that the charts follow
 * @property {{label: string, call: number, style: Series['style']}[]} [others] for the PSNR chart too
 */

/** @param {Side[]} sides */
function makeCharts(sides) {
  const shades = [colour('first'), colour('second')];
  const [{ label: first }] = sides;
  // The PSNR chart's legend tells the calls apart, and the others' legends the kinds of line.
  /** @type {(series: Omit<Series, 'shade'>[]) => Series[]} */
  const forEachCall = (series) => sides.flatMap(({ call }, i) =>
    series.map((one) => ({ ...one, label: i ? '' : one.label, shade: shades[i], call })));
  /** @type {Series[]} */
  const psnr = sides.flatMap((side, i) => [side, ...(side.others ?? [])]
    .map((line) => ({ ...line, shade: shades[i], value: (s) => s.psnr_db ?? s.psnr_estimate_db })));
  /** @type {(label: string, shade: string, value: Series['value']) => Series} */
  const band = (label, shade, value) => ({ label, shade, value, style: 'stacked' });

  return [
    new Timeline('SNR, dB', [
      { label: 'mean', shade: colour('text'), value: (s) => freshChannel(s)?.mean_snr_db },
      { label: 'with fading', shade: colour('repaired'), value: (s) => freshChannel(s)?.snr_db, style: 'dashed' },
    ], decibels(-5, 40)),
    new Timeline('PSNR, dB', psnr, { ...decibels(0, 60), max: undefined, suggestedMax: 60 }),
    new Timeline('Loss, %', forEachCall([
      { label: 'after repair', value: (s) => percent(s.loss?.after_repair) },
      { label: 'before', value: (s) => percent(s.loss?.before_repair), style: 'dashed' },
      { label: 'frames', value: (s) => percent(s.missing_frame_share), style: 'dotted' },
    ]), { min: 0, suggestedMax: 20 }),
    new Spectrum(),
    new Timeline(first ? `${first[0].toUpperCase()}${first.slice(1)} rate, kb/s` : 'Rate, kb/s', [
      ...Object.entries(LAYER_SHADES).map(([layer, shade]) =>
        band(layer.toUpperCase().replace('_', '-').replace('FGS', 'FGS/SNR'), shade,
          (s) => s.rate_kbps?.layers[layer])),
      band('parity', colour('repaired'), (s) => s.rate_kbps?.parity),
      band('resent', colour('lost'), (s) => s.rate_kbps?.resent),
      band('sound', colour('text'), (s) => s.audio?.rate_kbps),
      band('headers', colour('concealed'), (s) => s.rate_kbps?.headers),
    ], { min: 0, suggestedMax: 200 }),
    new Timeline('Delay, ms', forEachCall([
      { label: 'picture age', value: (s) => s.picture_age_ms },
      { label: 'to screen', value: (s) => s.delay_ms, style: 'dotted' },
      { label: 'round trip', value: (s) => s.sender?.rtt_ms, style: 'dashed' },
    ]), { min: 0, suggestedMax: 300 }),
  ];
}

/**
 * @param {Side[]} sides the first of which follows the first status
 * @returns {(statuses: Status[]) => void} what takes each new status of the calls
 */
export function startCharts(sides) {
  return runCharts(() => makeCharts(sides));
}

/**
 * @param {() => (Timeline | Spectrum)[]} make
 * @returns {(statuses: Status[]) => void}
 */
export function runCharts(make) {
  if (!Chart) {
    append(find('#charts'), 'p', 'The charts need Chart.js: install libjs-chart.js, or set web.chart-js.');
    return () => {};
  }
  Chart.defaults.color = colour('dim');
  Chart.defaults.font.family = rootFont().family;
  const fitText = () => (Chart.defaults.font.size = Math.round(0.8 * rootFont().size));
  fitText();
  window.addEventListener('resize', fitText);
  const charts = make();
  let turn = 0;
  return (statuses) => {
    const now_s = performance.now() / 1000;
    turn++;
    // Half of the charts are drawn each time, which leaves the CPU to the calls.
    charts.forEach((chart, i) => {
      chart.add(now_s, statuses);
      if ((i + turn) % 2) chart.draw(now_s);
    });
  };
}
