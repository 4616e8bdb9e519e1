// Requests to this page's own service.

export class ApiError extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

/** Throws an ApiError that says what went wrong, in the service's words if it answered. */
export async function request(method, path, body, patienceS = 10) {
  const options = { method, signal: AbortSignal.timeout(1000 * patienceS) };
  if (body) {
    options.body = JSON.stringify(body);
    options.headers = { "Content-Type": "application/json" };
  }
  let response;
  let text;
  try {
    response = await fetch(`/api/v1/${path}`, options);
    text = await response.text();
  } catch {
    throw new ApiError("The service did not answer.");
  }
  const answer = response.headers.get("Content-Type")?.includes("json") && text && JSON.parse(text);
  if (response.ok) return answer;
  throw new ApiError(answer?.detail ?? `The service answered ${response.status}.`, response.status);
}

/** Values that are null or undefined are left out. */
export function query(values) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));
}

export const get = (path, values = {}) => request("GET", `${path}?${query(values)}`);
