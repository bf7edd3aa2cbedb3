// @ts-check
// Builds the page, and keeps it current for as long as it is in view.
import { getIndex } from './api.js';
import { Audience } from './audience.js';
import { Call } from './call.js';
import { startCamera } from './camera.js';
import { startCharts } from './charts.js';
import { startComparison } from './compare.js';
import { startControls } from './controls.js';
import { find, setText } from './dom.js';
import { startHearing } from './hear.js';
import { startIdleNotes } from './idle.js';

const REFRESH_MS = 250;
const RETRY_MS = 1500;

/** @param {number} ms */
function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** @param {import('./api.js').Report} report */
function showHeader({ status: { state, source }, config: { link } }) {
  const video = source && `${source.name} · ${source.width}×${source.height} at ${Number(source.fps.toFixed(2))} fps`;
  const share = link['air-percent'] === 100 ? '' : `, ${link['air-percent']}% of the air time`;
  const radio = link.phy === 'none' ? 'no radio' : (link.phy === 'stbc' ? 'STBC link' : '802.11a') + share;
  setText(find('#source'), [video, source?.b_pictures && 'B pictures', radio].filter(Boolean).join(' · '));
  setText(find('#connection'), state === 'active' ? 'Live' : 'No call');
  find('#connection').classList.toggle('live', state === 'active');
  document.body.classList.remove('offline');
}

/** @param {unknown} error */
function showOffline(error) {
  setText(find('#connection'), 'Disconnected');
  setText(find('#source'), error instanceof Error && error.name === 'Error' ? error.message : 'Trying again');
  find('#connection').classList.remove('live');
  document.body.classList.add('offline');
}

/**
 * @template T
 * @param {() => Promise<T>} attempt
 * @param {() => void} [onFailure]
 * @returns {Promise<T>}
 */
async function persist(attempt, onFailure) {
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      showOffline(error);
      onFailure?.();
      await sleep(RETRY_MS);
    }
  }
}

/**
 * @typedef {object} View
 * @property {() => Promise<import('./api.js').Report[]>} refresh gives first the report that the controls show
 * @property {() => void} pause
 * @property {import('./charts.js').Side[]} sides
 * @property {string[]} signalled
 * @property {number} interval_ms
 */

/**
 * @param {string[]} names
 * @returns {View}
 */
function viewCalls(names) {
  const calls = names.map((name) => new Call(name));
  if (calls.length > 1) {
    find('#sender-title').textContent = 'Adaptive sender';
    find('#receiver-title').textContent = 'Both receivers';
  }
  return {
    refresh: () => Promise.all(calls.map((call) => call.refresh())),
    pause: () => calls.forEach((call) => call.pause()),
    sides: (calls.length > 1 ? ['adaptive', 'baseline'] : ['']).map((label, call) => ({ label, call })),
    signalled: [],
    interval_ms: REFRESH_MS,
  };
}

/** @returns {View} */
function viewBroadcasts() {
  const audience = new Audience();
  find('#snr-label').textContent = 'Middle SNR';
  find('#sender-title').textContent = 'Layered sender';
  find('#receiver-title').textContent = 'All receivers';
  return {
    refresh: async () => {
      const [near, middle, far, singleNear, singleMiddle, singleFar] = await audience.refresh();
      return [middle, near, far, singleMiddle, singleNear, singleFar];
    },
    pause: () => audience.pause(),
    sides: [
      { label: 'layered middle', call: 0, others: [{ label: 'near', call: 1, style: 'dashed' }, { label: 'far', call: 2, style: 'dotted' }] },
      { label: 'single', call: 3, others: [{ label: '', call: 4, style: 'dashed' }, { label: '', call: 5, style: 'dotted' }] },
    ],
    signalled: ['layered-middle', 'single-middle'],
    interval_ms: 2 * REFRESH_MS,
  };
}

const projector = location.pathname.endsWith('/projector');
document.documentElement.classList.toggle('projector', projector);
Object.assign(find('#other-view'), {
  href: (projector ? './' : 'projector') + location.search,
  textContent: projector ? 'Dashboard' : 'Projector',
});

const index = await persist(getIndex);
const view = index.calls.includes('layered-middle') ? viewBroadcasts() : viewCalls(index.calls);
const updateControls = startControls(index.scenes, view.signalled);
const updateIdleNotes = startIdleNotes();
const updateComparison = startComparison(index.calls.includes('fixed') ? index.baselines : undefined);
const updateCharts = projector ? null : startCharts(view.sides);
if (index.calls.length > 1) startHearing();
if (index.camera) startCamera();

/** A scene may have brought other calls, or another program may have taken the port. */
async function recover() {
  view.pause();
  const present = await getIndex().catch(() => index);
  if (JSON.stringify(present) !== JSON.stringify(index)) location.reload();
}

for (;;) {
  const interval = sleep(view.interval_ms);
  if (document.hidden) {
    view.pause();
  } else {
    const reports = await persist(view.refresh, recover);
    showHeader(reports[0]);
    updateControls(reports[0]);
    updateIdleNotes(reports[0], reports);
    updateComparison(reports[0]);
    updateCharts?.(reports.map((report) => report.status));
  }
  await interval;
}
