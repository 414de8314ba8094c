// @ts-check
// A titled picture that can be saved for a paper.

import { save } from "../api.js";
import { h, render } from "../dom.js";
import { menu } from "../menu.js";
import { asPng } from "./png.js";
import { trace } from "./trace.js";

/**
 * @param {string} title
 * @param {{class?: string, key?: string, tools?: boolean}} options Without `tools`, it is a part
 *   of a larger figure, and saved with it.
 * @param {...unknown} content
 */
export function figure(title, { tools = true, ...attributes }, ...content) {
  const caption = h("figcaption", title);
  /** @param {"svg" | "png"} format */
  const saveAs = async (format) => {
    const svg = await onPaper(h("figure", attributes, caption, content), title);
    const name = title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
    const file = format === "svg" ? svg : await asPng(svg);
    save(file, `${name.slice(0, 80).toLowerCase()}.${format}`);
  };
  const formats = menu("Save", `Save ${title}`, [
    ["SVG", () => saveAs("svg")],
    ["PNG", () => saveAs("png")],
  ]);
  return h("figure", attributes, caption, tools && formats, content);
}

/**
 * Draws it again out of sight, dark on white and at a journal's width, whatever the screen is.
 * @param {unknown} description
 * @param {string} title
 */
async function onPaper(description, title) {
  const paper = document.createElement("div");
  paper.className = "paper";
  paper.inert = true;
  document.body.append(paper);
  try {
    render(paper, description);
    // A plot is measured in one frame and drawn in the next.
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
    return trace(paper, title);
  } finally {
    paper.remove();
  }
}
