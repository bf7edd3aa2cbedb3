// @ts-check
// Builds the page, and keeps it current for as long as it is in view.
import { getIndex } from './api.js';
import { Call } from './call.js';
import { startCamera } from './camera.js';
import { startCharts } from './charts.js';
import { startControls } from './controls.js';
import { find, setText } from './dom.js';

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

const index = await persist(getIndex);
const calls = index.calls.map((name) => new Call(name));
const updateControls = startControls(index);
const updateCharts = startCharts(calls.length);
if (index.camera) startCamera();
const pause = () => calls.forEach((call) => call.pause());

/** Another program, with other calls or scenes, may have taken the port meanwhile. */
async function recover() {
  pause();
  const present = await getIndex().catch(() => index);
  if (JSON.stringify(present) !== JSON.stringify(index)) location.reload();
}

for (;;) {
  const interval = sleep(REFRESH_MS);
  if (document.hidden) {
    pause();
  } else {
    const reports = await persist(() => Promise.all(calls.map((call) => call.refresh())), recover);
    showHeader(reports[0]);
    updateControls(reports[0]);
    updateCharts(reports.map((report) => report.status));
  }
  await interval;
}
