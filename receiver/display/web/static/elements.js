// Whatever comes from the store goes into the page through these: as text, never as HTML.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** What has not changed is left alone, so that it keeps its selection and focus. */
export function fill(target, ...children) {
  const wanted = target.cloneNode();
  wanted.append(...children);
  if (wanted.innerHTML !== target.innerHTML) target.replaceChildren(...wanted.childNodes);
}

/** Throws an error with a `reason` if the server refuses, and one without if it does not answer. */
export async function get(path, patience_ms = 30000) {
  const response = await fetch(path, { signal: AbortSignal.timeout(patience_ms) });
  if (response.ok) return response.json();
  const reason = response.status === 400 && (await response.json()).error;
  throw Object.assign(new Error(`${path} answered ${response.status}`), { reason });
}
