// Requests to the server. If the server refuses a request, these functions throw an Error with the HTTP `status`.

async function send(name, body, signal) {
  const posted = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal,
  };
  const response = await fetch(`api/${name}`, body ? posted : {}).catch((fault) => {
    throw fault.name === "AbortError"
      ? fault
      : new Error("The editor's server does not answer. Is agcs edit still running?");
  });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(error), { status: response.status });
}

export const ask = async (name, body) => (await send(name, body)).json();

/** Yield each line of a streamed answer as soon as it arrives. */
export async function* series(name, body, signal) {
  const reader = (await send(name, body, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (unfinished + part.value).split("\n");
    unfinished = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}
