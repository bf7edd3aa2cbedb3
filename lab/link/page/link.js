// @ts-check
// The page of `fadecast link`, made of the receiver's controls and charts.
import { getReport } from './api.js';
import { decibels, runCharts, Timeline } from './charts.js';
import { channelControls } from './controls.js';
import { append, colour, figure, find, fromTemplate, setText } from './dom.js';
import { startIdleNotes } from './idle.js';

/** @typedef {Record<string, number | null>} Way a direction's status, as in docs/relay.md */
/** @typedef {(way: Way) => number} Reading */

const REFRESH_MS = 250;
const NOTABLE_STALL = 0.1;
const DIRECTIONS = [{ name: 'forward', shade: 'first' }, { name: 'reverse', shade: 'second' }];

/** @type {(field: string, scale?: number) => Reading} */
const reading = (field, scale = 1) => (way) => scale * (way[field] ?? NaN);
const throughput = reading('throughput_kbps', 0.001);
const mcs = reading('mcs_rate_kbps', 0.001);
const loss = reading('loss', 100);

/** @type {Reading} */
const waiting = ({ air_wait_ms, queue_delay_ms }) =>
  (air_wait_ms === null && queue_delay_ms === null ? NaN : (air_wait_ms ?? 0) + (queue_delay_ms ?? 0));

/** The receiver's page has the markup that its modules expect. */
async function borrowMarkup() {
  const page = new DOMParser().parseFromString(await (await fetch('index.html')).text(), 'text/html');
  for (const control of ['#snr', '#channel']) find('aside').append(find(control, page).closest('section') ?? '');
  document.body.append(find('#chart-template', page));
}

/** @param {string} name */
function addScores(name) {
  const card = find('#calls').appendChild(fromTemplate('#direction-template'));
  find('.name', card).textContent = `${name[0].toUpperCase()}${name.slice(1)}`;
  /** @type {[string, Reading, number, string][]} */
  const scores = [['Throughput', throughput, 2, ' Mb/s'], ['MCS', mcs, 1, ' Mb/s'], ['Loss', loss, 1, '%'],
    ['Queue delay', waiting, 1, ' ms']];
  return scores.map(([label, read, digits, unit]) => {
    const score = append(find('.scores', card), 'div', '');
    append(score, 'dt', label);
    const value = append(score, 'dd', '');
    return (/** @type {any} */ status) => setText(value, figure(read(status[name]), digits, unit));
  });
}

/**
 * A line for each direction.
 * @param {Reading} read
 * @param {string} [kind]
 * @param {'dashed' | 'dotted'} [style]
 */
function both(read, kind = '', style = undefined) {
  return DIRECTIONS.map(({ name, shade }) =>
    ({ label: `${name} ${kind}`.trim(), shade: colour(shade), style, value: (/** @type {any} */ s) => read(s[name]) }));
}

function makeCharts() {
  return [
    new Timeline('SNR, dB', [
      ...both(reading('snr_db')),
      { label: 'mean', shade: colour('text'), style: 'dashed', value: (/** @type {any} */ s) => s.mean_snr_db },
    ], decibels(-5, 40)),
    new Timeline('MCS, Mb/s', both(mcs), { min: 0, suggestedMax: 1 }),
    new Timeline('Throughput, Mb/s', both(throughput), { min: 0, suggestedMax: 1 }),
    new Timeline('Loss, %', [...both(loss), ...both(reading('per', 100), 'attempts', 'dashed')],
      { min: 0, suggestedMax: 20 }),
    new Timeline('Queue delay, ms',
      [...both(reading('air_wait_ms'), 'MAC'), ...both(reading('queue_delay_ms'), 'path', 'dashed')],
      { min: 0, suggestedMax: 50 }),
    new Timeline('Want of CPU, %', [
      { label: 'time late', shade: colour('text'), value: (/** @type {any} */ s) => 100 * s.stalled_share },
      ...both(reading('cpu_loss', 100), 'drops', 'dashed'),
    ], { min: 0, suggestedMax: 20 }),
  ];
}

/**
 * @param {string} state
 * @param {string} about
 */
function showHeader(state, about) {
  setText(find('#connection'), state);
  setText(find('#source'), about);
  find('#connection').classList.toggle('live', state === 'Live');
  document.body.classList.toggle('offline', state === 'Disconnected');
}

/** @param {any} config */
function describe({ link, mac }) {
  if (link.phy === 'none') return 'no radio';
  return [link.phy === 'stbc' ? 'STBC link' : '802.11a', mac['rate-control'] === 'minstrel' ? 'Minstrel' : 'fixed MCS',
    `a MAC queue of ${mac['queue-packets']} packets`].join(' · ');
}

await borrowMarkup();
const controls = channelControls();
const updateIdleNotes = startIdleNotes();
const scores = DIRECTIONS.flatMap(({ name }) => addScores(name));
const updateCharts = runCharts(makeCharts);

async function refresh() {
  /** @type {any} */
  const report = await getReport('', null);
  showHeader(report.status.stalled_share > NOTABLE_STALL ? 'The CPU falls short' : 'Live', describe(report.config));
  controls.forEach((follow) => follow(report));
  updateIdleNotes(report, [report]);
  scores.forEach((show) => show(report.status));
  updateCharts([{ ...report.status, state: 'active' }]);
}

for (;;) {
  const interval = new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  if (!document.hidden) await refresh().catch((error) => showHeader('Disconnected', error.message));
  await interval;
}
