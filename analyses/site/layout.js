// Run in a page by browser.py: the faults that only the laid-out page shows.
({ leastContrast }) => {
  const faults = new Set();
  const quote = (node) => `'${node.textContent.trim().replace(/\s+/g, " ").slice(0, 40)}'`;
  const channels = (colour) => {
    const [r, g, b, alpha = 1] = colour.match(/[\d.]+/g).map(Number);
    return { rgb: [r, g, b], alpha };
  };
  const over = ({ rgb, alpha }, below) => rgb.map((c, k) => alpha * c + (1 - alpha) * below[k]);
  const background = (node) => {
    if (!node) return [255, 255, 255];
    const own = channels(getComputedStyle(node).backgroundColor);
    return own.alpha === 1 ? own.rgb : over(own, background(node.parentElement));
  };
  // Relative luminance and the contrast ratio, as WCAG 2 defines them.
  const luminance = (rgb) => {
    const linear = (c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
    const [r, g, b] = rgb.map((c) => linear(c / 255));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const hasText = (node) => [...node.childNodes].some((n) => n.nodeType === 3 && n.data.trim());

  const coloursSeen = new Set();
  for (const node of document.querySelectorAll("article *:not(mjx-container *)")) {
    if (!node.checkVisibility({ visibilityProperty: true, opacityProperty: true })) continue;
    const style = getComputedStyle(node);
    if (hasText(node)) {
      const behind = background(node);
      const pair = [luminance(over(channels(style.color), behind)), luminance(behind)];
      const ratio = (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05);
      if (ratio < leastContrast && !coloursSeen.has(`${pair}`)) {
        coloursSeen.add(`${pair}`);
        faults.add(`contrast of ${ratio.toFixed(1)} in ${quote(node)}`);
      }
    }
    const clipped = style.overflowX !== "visible" && node.scrollWidth > node.clientWidth + 2;
    const hinted = node.previousElementSibling?.classList.contains("scroll-hint");
    if (clipped && node.clientWidth > 1 && (!hinted || style.overflowX === "hidden")) {
      faults.add(`cut off with no hint to scroll: ${quote(node)}`);
    }
  }
  const { scrollWidth, clientWidth } = document.documentElement;
  if (scrollWidth > clientWidth + 2) faults.add("the page scrolls sideways");
  return [...faults];
};
