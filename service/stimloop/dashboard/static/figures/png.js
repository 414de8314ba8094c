// @ts-check
// An SVG as a PNG for print.

import { CSS_DPI } from "./trace.js";

const PRINT_DPI = 300;
// The chunk that states 300 dpi, with its checksum. It goes after the header.
const RESOLUTION = new Uint8Array([
  0, 0, 0, 9, 0x70, 0x48, 0x59, 0x73, 0, 0, 0x2e, 0x23, 0, 0, 0x2e, 0x23, 1, 0x78, 0xa5, 0x3f, 0x76,
]);
const HEADER_BYTES = 33;

/** @param {Blob} svg */
export async function asPng(svg) {
  const image = new Image();
  image.src = URL.createObjectURL(svg);
  await image.decode().finally(() => URL.revokeObjectURL(image.src));
  const scale = PRINT_DPI / CSS_DPI;
  const [width, height] = [image.width, image.height].map((side) => Math.round(scale * side));
  const canvas = new OffscreenCanvas(width, height);
  canvas.getContext("2d")?.drawImage(image, 0, 0, width, height);
  const png = await canvas.convertToBlob();
  return new Blob([png.slice(0, HEADER_BYTES), RESOLUTION, png.slice(HEADER_BYTES)], png);
}
