// Using the JSON API.

import { byId, el, render } from "./dom.js";

const PATIENCE_MS = 5000;
export const SEARCH_PATIENCE_MS = 120000;

// The page's own address may hold a user name and a token, and `fetch` refuses an address that does.
export const address = (path) => new URL(path, location.origin + location.pathname);

async function request(path, patienceMs, options = {}) {
  const response = await fetch(address(`api/v1/${path}`), { signal: AbortSignal.timeout(patienceMs), ...options });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `the server answered ${response.status}`), { status: response.status });
}

export const get = async (path, patienceMs = PATIENCE_MS) => (await request(path, patienceMs)).json();
export const post = (path, body) =>
  request(path, PATIENCE_MS, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

// Why a request failed, for an operator.
export function cause(error) {
  if (error.status) return error.message;
  return error.name === "TimeoutError" ? "the station took too long to answer" : "the station did not answer";
}

// A line under the header, which is seen wherever the page has been scrolled to.
export function notify(text, failed = false) {
  Object.assign(byId("notice"), { hidden: !text, className: failed ? "failed" : "" });
  render(byId("notice"), text);
}

// Fetched rather than linked, so that a refusal is shown and not saved as a file.
export async function download(path) {
  notify("Preparing the download…");
  try {
    const response = await request(path, SEARCH_PATIENCE_MS);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: response.headers.get("Content-Disposition").split("filename=")[1] }).click();
    setTimeout(() => URL.revokeObjectURL(href), SEARCH_PATIENCE_MS);
    notify("");
  } catch (error) {
    notify(`The download failed: ${cause(error)}.`, true);
  }
}

// Runs `task` again and again, never twice at once, whether or not it fails. The result stops it.
export function repeat(task, pauseMs) {
  let stopped = false;
  const isCurrent = () => !stopped;
  (async () => {
    while (!stopped) {
      await task(isCurrent).catch((error) => console.warn(error));
      await new Promise((resolve) => setTimeout(resolve, pauseMs));
    }
  })();
  return () => (stopped = true);
}
