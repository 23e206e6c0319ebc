// The phone: dials a conference, an announcement or a script over WebRTC, and lists the call's events.

import { post } from "./api.js";
import { byId, html, span } from "./dom.js";
import { link } from "./format.js";
import { SCRIPTS } from "./scripts.js";

/** @typedef {{answer?: string, id?: string, event?: string, values?: string[][], ended?: string}} News */
/** @typedef {{peer: RTCPeerConnection, stop: AbortController, media?: MediaStream}} Call */

const KEYS = "123456789*0#";
const MOST_EVENTS = 200;

/** @type {(id: string) => HTMLInputElement} */
const field = (id) => /** @type {HTMLInputElement} */ (byId(`phone-${id}`));
const screen = /** @type {HTMLVideoElement} */ (byId("phone-screen"));
/** @type {Call | undefined} */
let call;

/** @param {string} state */
function show(state) {
  byId("phone-state").textContent = state;
  byId("phone-call").textContent = call ? "Hang up" : "Call";
  field("choices").disabled = !!call;
  field("keys").disabled = call?.peer.connectionState !== "connected";
}

/** @type {(title: Element, detail?: string) => void} */
function note(title, detail = "") {
  const list = byId("phone-events");
  list.append(
    html("li", {}, span(new Date().toLocaleTimeString(), "quiet"), title, html("code", {}, detail)),
  );
  if (list.children.length > MOST_EVENTS) list.firstElementChild?.remove();
  list.scrollTop = list.scrollHeight;
}

async function dial() {
  // No STUN server: the server learns our address from our checks.
  const peer = new RTCPeerConnection({ bundlePolicy: "max-bundle", iceServers: [] });
  /** @type {Call} */
  const own = { peer, stop: new AbortController() };
  call = own;
  byId("phone-events").replaceChildren();
  show("Calling…");
  peer.addEventListener("track", ({ streams, track }) => {
    screen.srcObject = streams[0];
    if (track.kind === "video") screen.hidden = false;
  });
  peer.addEventListener("connectionstatechange", () => {
    if (peer.connectionState === "failed") end(own, "No media gets through to the server");
    else if (peer.connectionState === "connected") show("Connected");
  });
  try {
    await addMedia(own);
    await peer.setLocalDescription();
    const kind = field("kind").value;
    const wish = { [kind]: field(kind).value, offer: peer.localDescription?.sdp };
    for await (const news of lines(await post("api/phone", wish, own.stop.signal))) await follow(own, news);
    end(own, "The line was lost");
  } catch (error) {
    end(own, error instanceof Error ? error.message : String(error));
  }
}

/**
 * Without a microphone the caller can still listen and press keys.
 * @param {Call} own
 */
async function addMedia(own) {
  try {
    own.media = await navigator.mediaDevices.getUserMedia({ audio: true, video: field("camera").checked });
  } catch (error) {
    note(
      span("No microphone or camera", "poor"),
      isSecureContext ? String(error) : "They need HTTPS or localhost",
    );
    const sound = new AudioContext();
    own.stop.signal.addEventListener("abort", () => sound.close());
    const [silence, output] = [
      new ConstantSourceNode(sound, { offset: 0 }),
      sound.createMediaStreamDestination(),
    ];
    silence.connect(output);
    silence.start();
    own.media = output.stream;
  }
  for (const track of own.media.getTracks()) own.peer.addTrack(track, own.media);
  if (own.media.getVideoTracks().length === 0) own.peer.addTransceiver("video", { direction: "recvonly" });
}

/** @type {(own: Call, news: News) => Promise<void>} */
async function follow(own, { answer, id, event, values = [], ended }) {
  if (answer && id) {
    note(link(id, "Answered"), id);
    show("Connecting…");
    await own.peer.setRemoteDescription({ type: "answer", sdp: answer });
  }
  if (event) note(html("b", {}, event), values.map((pair) => pair.join(" = ")).join("\n"));
  if (ended) end(own, ended);
}

/**
 * @param {ReadableStream<Uint8Array<ArrayBuffer>>} body
 * @returns {AsyncGenerator<News>}
 */
async function* lines(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const whole = (rest + piece.value).split("\n");
    rest = whole.pop() ?? "";
    for (const line of whole.filter(Boolean)) yield JSON.parse(line);
  }
}

/** @type {(own: Call, cause: string) => void} */
function end(own, cause) {
  own.stop.abort();
  own.peer.close();
  for (const track of own.media?.getTracks() ?? []) track.stop();
  if (call !== own) return;
  call = undefined;
  [screen.srcObject, screen.hidden] = [null, true];
  show(cause);
}

/** @param {string} key */
function press(key) {
  const dtmf = call?.peer.getSenders().find(({ track }) => track?.kind === "audio")?.dtmf;
  if (dtmf?.canInsertDTMF) dtmf.insertDTMF(dtmf.toneBuffer + key);
}

function showChosenKind() {
  for (const label of byId("phone-choices").querySelectorAll("[data-kind]")) {
    label.toggleAttribute("hidden", label.getAttribute("data-kind") !== field("kind").value);
  }
}

byId("phone-keys").append(...[...KEYS].map((key) => html("button", { type: "button", value: key }, key)));
byId("phone-keys").addEventListener("click", ({ target }) => {
  if (target instanceof HTMLButtonElement) press(target.value);
});
byId("phone-sample").append(...Object.keys(SCRIPTS).map((name) => html("option", {}, name)));
byId("phone-sample").addEventListener("change", () => {
  field("script").value = SCRIPTS[field("sample").value];
});
byId("phone-kind").addEventListener("change", showChosenKind);
byId("phone-call").addEventListener("click", () => (call ? end(call, "You hung up") : dial()));
document.addEventListener("keydown", ({ key, repeat }) => {
  if (!byId("phone").hidden && !repeat && key.length === 1 && KEYS.includes(key)) press(key);
});
field("script").value = Object.values(SCRIPTS)[0];
showChosenKind();
show("Ready");
