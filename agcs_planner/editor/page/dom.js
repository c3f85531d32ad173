// Elements are only ever given text, never markup, so a name cannot become code.

export const byId = (id) => document.getElementById(id);

/** An element with these properties. Children may be texts, elements, or false for none. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (text, onclick, properties = {}) =>
  element("button", { type: "button", onclick, ...properties }, text);

/** Show a message over the map until it is dismissed or replaced; with no text, take it away. */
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
