// DOM helpers. An element gets only text and never markup, so a name in a mission cannot run as code.

export const byId = (id) => document.getElementById(id);

/** Create an element with these properties. Each child is a text or an element. A child that is false is skipped. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (text, onclick, properties = {}) =>
  element("button", { type: "button", onclick, ...properties }, text);

/** Show a message over the map until it is dismissed or replaced. An empty text removes the message. */
export function notify(text, ...actions) {
  const notice = byId("notice");
  notice.replaceChildren(
    text ?? "",
    " ",
    ...actions,
    " ",
    button("Dismiss", () => notify()),
  );
  notice.hidden = !text;
}
