// The page's addresses: #RUN, #/compare/RUN/RUN… and #/sweeps/SWEEP. An id never contains a slash.

const joined = (parts) => `#${parts.map(encodeURIComponent).join("/")}`;

export const runAddress = (id) => joined([id]);

export const compareAddress = (ids) => joined(["", "compare", ...ids]);

export const sweepAddress = (id) => joined(["", "sweeps", id]);

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Return the view that the address asks for, and the ids that it names. */
export function currentAddress() {
  const [run, name, ...ids] = location.hash.slice(1).split("/").map(decoded);
  return !run && ["compare", "sweeps"].includes(name) ? [name, ids.filter(Boolean)] : ["run", run ? [run] : []];
}
