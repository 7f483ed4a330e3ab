// Reading the JSON API.

const PATIENCE_MS = 5000;

export async function request(path, patienceMs = PATIENCE_MS) {
  const response = await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(patienceMs) });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `the server answered ${response.status}`), { status: response.status });
}

export const get = async (path) => (await request(path)).json();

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
