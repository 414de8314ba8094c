// @ts-check
// Files that the reader has chosen, ready to send.

/**
 * @param {File[]} chosen
 * @returns {Promise<{protocol?: string, layout?: string, files: Record<string, string>}>}
 */
export async function readFiles(chosen) {
  const read = await Promise.all(
    chosen.map(async (file) => ({
      name: file.name,
      protocol: await isProtocol(file),
      content: await base64(file),
    })),
  );
  return {
    protocol: read.find((file) => file.protocol)?.name,
    layout: read.find((file) => !file.protocol)?.name,
    files: Object.fromEntries(read.map(({ name, content }) => [name, content])),
  };
}

/** @param {File} file A layout can be JSON too. */
async function isProtocol(file) {
  if (/\.json$/i.test(file.name)) return /"space"\s*:/.test(await file.text());
  return /\.(ya?ml|toml)$/i.test(file.name);
}

/**
 * @param {File} file
 * @returns {Promise<string>}
 */
function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}
