// Added to each page by `docsbuild serve`: reloads it when it changes, and shows the build's problems over it.
(() => {
  "use strict";
  const version = document.currentScript.dataset.version;
  const PLACE = `docsbuild place ${location.pathname}`;
  const FOLDED = "docsbuild folded";
  const STYLE = `
    :host { all: initial; position: fixed; right: 12px; bottom: 12px; z-index: 2147483647; }
    @media print { :host { display: none; } }
    details, p { max-width: calc(100vw - 48px); margin: 6px 0 0 auto; width: fit-content; padding: 6px 10px;
      border-left: 4px solid #e5b567; border-radius: 4px; background: #1e1e1e; color: #eee;
      font: 13px/1.4 ui-monospace, monospace; }
    p { border-color: #6cb6ff; }
    .failed { border-color: #f47067; }
    summary { cursor: pointer; font-weight: bold; }
    pre { max-height: 45vh; margin: 6px 0 0; overflow: auto; font: inherit; }`;

  // Storage may be switched off, which must not stop the reloading.
  const storage = (use) => {
    try {
      return use(sessionStorage);
    } catch {
      return null;
    }
  };
  const element = (name, textContent = "") => Object.assign(document.createElement(name), { textContent });

  const host = Object.assign(element("div"), { id: "docsbuild-overlay" });
  const overlay = host.attachShadow({ mode: "open" });
  const notice = Object.assign(element("p"), { hidden: true });
  const panel = Object.assign(element("details"), { hidden: true });
  overlay.append(element("style", STYLE), notice, panel);
  document.documentElement.append(host);

  function announce(text) {
    Object.assign(notice, { textContent: text, hidden: !text });
  }

  function show({ failure, warnings, count }) {
    const more = count > warnings.length ? [`... and ${count - warnings.length} more in the terminal`] : [];
    const text = failure ?? [...warnings, ...more].join("\n\n");
    panel.hidden = !text;
    if (text === panel.lastChild?.textContent) return;
    const title = failure ? "The build failed" : `${count} warning${count === 1 ? "" : "s"}`;
    panel.className = failure ? "failed" : "";
    panel.replaceChildren(element("summary", title), element("pre", text));
    // Folded away, it stays so until there is more to say. Line numbers move too often to go by the text.
    const folded = storage((kept) => kept.getItem(FOLDED));
    panel.open = Boolean(failure) || folded === null || count > Number(folded);
    panel.firstChild.onclick = () =>
      storage((kept) => (panel.open && !failure ? kept.setItem(FOLDED, count) : kept.removeItem(FOLDED)));
  }

  // Themes scroll their sidebars, and some the text itself, apart from the window.
  const scrollers = () => [...document.querySelectorAll("*")].filter((each) => each.scrollHeight > each.clientHeight);
  const label = (each) => `${each.tagName} ${each.id} ${each.classList[0]}`;

  function reload() {
    const scrolled = scrollers().filter((each) => each.scrollTop);
    const place = Object.fromEntries(scrolled.map((each) => [label(each), each.scrollTop]));
    storage((kept) => kept.setItem(PLACE, JSON.stringify(place)));
    location.reload();
  }

  function returnToPlace() {
    const place = JSON.parse(storage((kept) => kept.getItem(PLACE)));
    storage((kept) => kept.removeItem(PLACE));
    for (const each of place ? scrollers() : []) {
      if (label(each) in place) each.scrollTo({ top: place[label(each)], behavior: "instant" });
    }
  }

  // A browser opens six connections to a server at most, so a hidden tab gives its own up.
  const turns = () => new Promise((done) => document.addEventListener("visibilitychange", done, { once: true }));
  let waiting;
  document.addEventListener("visibilitychange", () => waiting?.abort());

  async function follow() {
    let seen = "";
    for (;;) {
      if (document.hidden) await turns();
      waiting = new AbortController();
      try {
        const url = `${location.origin}/_docsbuild/state${location.pathname}?${seen}`;
        const state = await (await fetch(url, { signal: waiting.signal })).json();
        if (state.version !== version) return reload();
        seen = state.change;
        announce(state.building ? "Building…" : "");
        show(state.problems);
      } catch {
        if (waiting.signal.aborted) continue;
        // Leaving the page fails the request too, and is no reason for a notice.
        await new Promise((done) => setTimeout(done, 1000));
        seen = "";
        announce("Waiting for docsbuild serve…");
      }
    }
  }

  addEventListener("load", returnToPlace);
  follow();
})();
