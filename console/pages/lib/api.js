// Calls to the console's gateway, which passes them on to the server as gRPC.

const PROOF = "ifcfed-proof";

export class Failure extends Error {
  /** @param {number} status HTTP's, or 0 if nothing answered @param {string} message @param {string} [hint] */
  constructor(status, message, hint) {
    super(message);
    this.status = status;
    this.hint = hint;
  }
}

const unreachable = () => new Failure(0, "the server does not answer", "check that it is running");

/** @param {number} status @param {string} body */
function refusal(status, body) {
  if (status === 401 && isSignedIn()) {
    localStorage.removeItem(PROOF);
    dispatchEvent(new Event("session-ended"));
  }
  try {
    const { message, hint } = JSON.parse(body);
    // The flags that go on without an absent party are the command line's.
    const isForCommands = status === 503 && hint?.includes("--");
    return new Failure(status, message, isForCommands ? "try again when it is back" : hint ?? undefined);
  } catch {
    return new Failure(status, status === 413 ? "this is too large to send" : `the server answered with ${status}`);
  }
}

/** @param {string} path @param {object} request @param {Record<string, string>} [more] further headers */
async function post(path, request, more) {
  const headers = { [PROOF]: localStorage.getItem(PROOF) ?? "", ...more };
  const response = await fetch(`api/${path}`, { method: "POST", headers, body: JSON.stringify(request) }).catch(() => {
    throw unreachable();
  });
  if (!response.ok) throw refusal(response.status, await response.text());
  return response;
}

export const isSignedIn = () => localStorage.getItem(PROOF) !== null;

/** @param {{token: string} | {code: string}} credential */
export async function signIn(credential) {
  const earlier = localStorage.getItem(PROOF);
  localStorage.removeItem(PROOF);
  try {
    localStorage.setItem(PROOF, (await (await post("sign-in", credential)).json()).proof);
  } catch (error) {
    if (earlier) localStorage.setItem(PROOF, earlier);
    throw error;
  }
}

export async function signOut() {
  await post("sign-out", {});
  localStorage.removeItem(PROOF);
}

/** @param {string} method as `Service/Method` @param {object} request @returns {Promise<any[]>} */
const messages = async (method, request) => (await post(`call/${method}`, request)).json();

/**
 * A call's answer. The pieces of a stream come as one, with their lists joined.
 * @param {string} method @param {object} [request] @returns {Promise<any>}
 */
export async function call(method, request = {}) {
  const pieces = await messages(method, request);
  const whole = (/** @type {[string, unknown]} */ [key, first]) =>
    [key, Array.isArray(first) ? pieces.flatMap((piece) => piece[key]) : first];
  return Object.fromEntries(Object.entries(pieces[0] ?? {}).map(whole));
}

/**
 * One list of a call's answer.
 * @param {string} method @param {string} key @param {object} [request] @returns {Promise<any[]>}
 */
export const list = async (method, key, request) => (await call(method, request))[key] ?? [];

/**
 * The JSON that a call sends in the `report` of its pieces.
 * @param {string} method @param {object} request @returns {Promise<any>}
 */
export async function report(method, request) {
  const text = (await messages(method, request)).map((piece) => atob(piece.report)).join("");
  return JSON.parse(new TextDecoder().decode(Uint8Array.from(text, (byte) => byte.charCodeAt(0))) || "null");
}

/** @param {string} method @param {object} request */
export async function file(method, request) {
  return (await post(`file/${method}`, request)).blob().catch(() => {
    throw new Failure(0, "the download broke off", "try again");
  });
}

/**
 * The GLB of the file that a call gives; null if its digest is `known`.
 * @param {string} method @param {object} request @param {string} [known]
 */
export async function shapes(method, request, known = "") {
  const response = await post(`shapes/${method}`, request, { "ifcfed-digest": known });
  if (response.status === 204) return null;
  return { digest: response.headers.get("ifcfed-digest") ?? "", glb: await response.arrayBuffer() };
}

/**
 * @param {File} ifc @param {string} model @param {string} message
 * @param {(share: number) => void} onProgress @returns {Promise<CheckedIn>}
 */
export function checkIn(ifc, model, message, onProgress) {
  // Only XMLHttpRequest tells of an upload's progress.
  const request = new XMLHttpRequest();
  request.open("POST", `api/check-in?${new URLSearchParams({ model, message, file_name: ifc.name })}`);
  request.setRequestHeader(PROOF, localStorage.getItem(PROOF) ?? "");
  request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
  request.send(ifc);
  return new Promise((resolve, reject) => {
    request.onerror = () => reject(unreachable());
    request.onload = () =>
      request.status === 200 ? resolve(JSON.parse(request.response)) : reject(refusal(request.status, request.response));
  });
}
