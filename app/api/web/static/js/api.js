// Calls to the public API. Paths are relative, so the page also works under a proxy's prefix.

const KEY = "landmark.key";
const UNREACHABLE = "The service does not answer. Check that it is running, then try again.";

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

/** A template tag that keeps each value inside its own segment or query parameter. */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

const authorization = () => (key.get() ? { Authorization: `Bearer ${key.get()}` } : {});

function refusal(status, text) {
  try {
    const { detail } = JSON.parse(text);
    if (typeof detail === "string") return new ApiError(status, detail);
  } catch {
    // A proxy in between answers in HTML.
  }
  return new ApiError(status, `The request failed with status ${status}. Try again.`);
}

async function request(method, url, body) {
  const headers = { ...authorization(), ...(body && { "Content-Type": "application/json" }) };
  const response = await fetch(url, { method, headers, body: body && JSON.stringify(body) }).catch(
    () => Promise.reject(new ApiError(0, UNREACHABLE)),
  );
  if (!response.ok) throw refusal(response.status, await response.text());
  return response;
}

export async function call(method, url, body) {
  const response = await request(method, url, body);
  return response.status === 204 ? null : response.json();
}

export const get = (url) => call("GET", url);
export const getFile = async (url) => (await request("GET", url)).blob();

/** Post a form, and give {blob, header}. Unlike fetch, XMLHttpRequest reports its progress. */
export async function postForm(url, fields, onProgress, accept = "*/*") {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) if (value != null) form.append(name, value);
  const post = new XMLHttpRequest();
  await new Promise((resolve, reject) => {
    post.open("POST", url);
    post.responseType = "blob";
    for (const header of Object.entries({ ...authorization(), Accept: accept }))
      post.setRequestHeader(...header);
    post.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    post.onerror = () =>
      reject(new ApiError(0, `${UNREACHABLE} If the file has changed, choose it again.`));
    post.onload = resolve;
    post.send(form);
  });
  if (post.status >= 300) throw refusal(post.status, await post.response.text());
  return { blob: post.response, header: (name) => post.getResponseHeader(name) };
}

export async function upload(url, fields, onProgress) {
  const { blob } = await postForm(url, fields, onProgress, "application/json");
  return JSON.parse(await blob.text());
}

/** The address of one of a version's routes, with a query. */
export const routeOf = ({ name, version }, route, query = {}) =>
  `${path`models/${name}`}/${route}?${new URLSearchParams({ version, ...query })}`;
