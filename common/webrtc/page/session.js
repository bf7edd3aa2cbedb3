// @ts-check
// The client's side of WHIP and WHEP, which differ only in the direction of the media.

const GATHER_PATIENCE_MS = 2000;
const PATIENCE_MS = 20000;
const token = new URLSearchParams(location.search).get('token');

/**
 * @param {string | URL} url
 * @param {RequestInit & {headers?: Record<string, string>}} options
 */
async function request(url, options) {
  const headers = { ...options.headers, ...(token ? { Authorization: `Bearer ${token}` } : {}) };
  const response = await fetch(url, { ...options, headers, signal: AbortSignal.timeout(PATIENCE_MS) })
    .catch(() => { throw new Error('the daemon does not answer'); });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

/**
 * The STUN server that the daemon's user has named, if any.
 * @param {string} endpoint
 */
async function iceServers(endpoint) {
  const link = (await request(endpoint, { method: 'OPTIONS' })).headers.get('Link') ?? '';
  return [...link.matchAll(/<(stun:[^>]+)>/g)].map((match) => ({ urls: match[1] }));
}

/** @param {RTCPeerConnection} connection */
function gathered(connection) {
  return new Promise((done) => {
    setTimeout(done, GATHER_PATIENCE_MS);
    connection.addEventListener('icecandidate', (event) => event.candidate || done(null));
  });
}

/**
 * @typedef {object} Hooks
 * @property {(connection: RTCPeerConnection) => void | Promise<void>} prepare adds the transceivers
 * @property {() => void} connected
 * @property {(reason: string) => void} lost called at most once, and not after `close`
 */

export class Session {
  /** @type {RTCPeerConnection | null} */
  connection = null;
  /** @type {URL | null} */
  #resource = null;
  #closed = false;

  /**
   * @param {string} endpoint
   * @param {Hooks} hooks
   */
  constructor(endpoint, hooks) {
    const lose = (/** @type {string} */ reason) => {
      const wanted = !this.#closed;
      this.close();
      if (wanted) hooks.lost(reason);
    };
    addEventListener('pagehide', () => lose('the page was left'), { once: true });
    this.#open(endpoint, hooks, lose).catch((error) => lose(error.message));
  }

  /**
   * @param {string} endpoint
   * @param {Hooks} hooks
   * @param {(reason: string) => void} lose
   */
  async #open(endpoint, hooks, lose) {
    const servers = await iceServers(endpoint);
    const connection = new RTCPeerConnection({ iceServers: servers, bundlePolicy: 'max-bundle' });
    this.connection = connection;
    connection.addEventListener('connectionstatechange', () => {
      if (connection.connectionState === 'connected') hooks.connected();
      if (connection.connectionState === 'failed') lose('the daemon cannot be reached by UDP');
      if (connection.connectionState === 'disconnected') lose('the connection was lost');
    });
    await hooks.prepare(connection);
    await connection.setLocalDescription();
    if (servers.length > 0) await gathered(connection);
    const response = await request(endpoint, {
      method: 'POST', headers: { 'Content-Type': 'application/sdp' }, body: connection.localDescription?.sdp,
    });
    this.#resource = new URL(response.headers.get('Location') ?? '', response.url);
    if (this.#closed) this.close();
    else await connection.setRemoteDescription({ type: 'answer', sdp: await response.text() });
  }

  close() {
    const connection = this.connection;
    this.#closed = true;
    // The daemon hears of it first, so that it does not take the end for a failure. A session that
    // it has ended itself is no longer there to delete.
    if (this.#resource) {
      request(this.#resource, { method: 'DELETE', keepalive: true }).catch(() => {})
        .then(() => connection?.close());
    } else {
      connection?.close();
    }
    this.#resource = null;
  }
}

/**
 * The camera and the microphone, or the camera alone where there is no microphone.
 * @param {MediaTrackConstraints} video
 */
export async function openCamera(video) {
  if (!navigator.mediaDevices) throw new Error('a browser gives its camera only to HTTPS or localhost; see web.tls-certificate');
  return navigator.mediaDevices.getUserMedia({ video, audio: true })
    .catch(() => navigator.mediaDevices.getUserMedia({ video }))
    .catch((error) => { throw new Error(`the camera does not open: ${error.message}`); });
}

/**
 * @param {RTCPeerConnection} connection
 * @param {MediaStream} stream
 */
export async function send(connection, stream) {
  for (const track of stream.getTracks()) {
    const { sender } = connection.addTransceiver(track, { direction: 'sendonly', streams: [stream] });
    // The first picture sets the size of the call, so it must not be a reduced one.
    if (track.kind === 'video') {
      await sender.setParameters({ ...sender.getParameters(), degradationPreference: 'maintain-resolution' })
        .catch(() => {});
    }
  }
}

/**
 * @param {RTCPeerConnection} connection
 * @param {string[]} [kinds]
 * @returns {MediaStream}
 */
export function receive(connection, kinds = ['video', 'audio']) {
  return new MediaStream(kinds.map((kind) =>
    connection.addTransceiver(kind, { direction: 'recvonly' }).receiver.track));
}

/**
 * @param {string} text
 * @param {'' | 'live' | 'problem'} [kind]
 */
export function say(text, kind = '') {
  const line = /** @type {HTMLElement} */ (document.getElementById('connection'));
  line.textContent = text;
  line.className = kind;
}
