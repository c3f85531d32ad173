// Requests to the server. A refusal is thrown as an Error with its `status`.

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

/** The lines of an answer, as they come. */
export async function* series(name, body, signal) {
  const reader = (await send(name, body, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (unfinished + part.value).split("\n");
    unfinished = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}
