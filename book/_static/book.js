// What the book's pages need beyond the theme's own scripts.

/** Open the folds around the element that the address names, and scroll to it. */
function revealTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  if (!target) return;
  for (let node = target; node; node = node.parentElement) {
    if (node.tagName === "DETAILS") node.open = true;
  }
  target.scrollIntoView();
}

/** Mark the printed output that has no columns to keep, so that it wraps. */
function markSentences() {
  for (const output of document.querySelectorAll(".cell_output pre")) {
    output.classList.toggle("sentences", !/\S {2,}\S/.test(output.textContent));
  }
}

/** Put a hint above each table, figure or formula for as long as it is wider than its box. */
function hintAtScrolling() {
  const boxes = "pre, div.math, .picture, .pst-scrollable-table-container, .output.text_html";
  for (const box of document.querySelectorAll(`article :is(${boxes})`)) {
    const hint = Object.assign(document.createElement("div"), {
      className: "scroll-hint",
      textContent: "Scroll sideways for the rest →",
    });
    const observer = new ResizeObserver(() => {
      if (box.scrollWidth <= box.clientWidth + 2) hint.remove();
      else if (!hint.isConnected) box.before(hint);
    });
    for (const part of [box, ...box.children]) observer.observe(part);
  }
}

/** Take the snippets of search results from the prose, and not from folded code. */
function searchProseOnly() {
  if (typeof Search === "undefined") return;
  const toText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    const unread = "details.hide, .drawn-by, .header-article-items, .onlyprint, .prev-next-area";
    page.querySelectorAll(unread).forEach((node) => node.remove());
    return toText(page.documentElement.outerHTML, anchor);
  };
}

addEventListener("DOMContentLoaded", searchProseOnly);
addEventListener("DOMContentLoaded", markSentences);
addEventListener("hashchange", revealTarget);
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise; // typesetting changes the layout
  hintAtScrolling();
  revealTarget();
});
